#include "server/scripting/script_cache.h"

#include "server/statistics/statistics.h"

namespace larder {
namespace {

// With its entry, in whole words.
size_t FootprintOf(const CachedScript& script) { return script.source.size() / 8 * 8 + 256; }

}  // namespace

ScriptCache::Handle ScriptCache::Use(const Digest& digest) {
  const MutexLock lock(mutex_);
  return UseFrom(by_digest_, digest.text(), Tenure::kEvictable);
}

ScriptCache::Handle ScriptCache::UseSource(std::string_view source, Tenure tenure) {
  const MutexLock lock(mutex_);
  return UseFrom(by_source_, source, tenure);
}

ScriptCache::Handle ScriptCache::UseFrom(const Index& index, std::string_view key, Tenure tenure) {
  const auto found = index.find(key);
  if (found == index.end()) return nullptr;
  NoteUse(found->second, tenure);
  return found->second->script;
}

void ScriptCache::NoteUse(Entries::iterator entry, Tenure tenure) {
  if (entry->tenure == Tenure::kKept) return;
  entry->tenure = tenure;
  Entries& list = tenure == Tenure::kKept ? kept_ : evictable_;
  list.splice(list.end(), evictable_, entry);
}

Status ScriptCache::Add(const Handle& script, Tenure tenure) {
  const MutexLock lock(mutex_);
  const auto [slot, is_new] = by_digest_.try_emplace(script->name);
  if (!is_new) {
    NoteUse(slot->second, tenure);
    return OkStatus();
  }
  // Erasing other scripts leaves `slot` valid.
  if (Status status = MakeRoom(FootprintOf(*script), tenure); !status.ok()) {
    by_digest_.erase(slot);
    return status;
  }
  Entries& list = tenure == Tenure::kKept ? kept_ : evictable_;
  slot->second = list.insert(list.end(), {script, tenure});
  by_source_.emplace(script->source, slot->second);
  Count(static_cast<int64_t>(FootprintOf(*script)));
  return OkStatus();
}

Status ScriptCache::MakeRoom(size_t bytes, Tenure tenure) {
  const size_t limit = memory_.source_limit();
  while (bytes_ + bytes > limit ||
         (tenure == Tenure::kEvictable && evictable_.size() >= kMaxEvictable)) {
    if (evictable_.empty()) {
      // With nothing to evict, EVAL still works, and its script is the next to go.
      if (tenure == Tenure::kEvictable) break;
      return Error("The script cache is full: use SCRIPT FLUSH or raise lua-memory-limit");
    }
    const CachedScript& oldest = *evictable_.front().script;
    by_digest_.erase(oldest.name);
    by_source_.erase(oldest.source);
    Count(-static_cast<int64_t>(FootprintOf(oldest)));
    evictable_.pop_front();
    statistics_.Add(Counter::kEvictedScripts);
  }
  return OkStatus();
}

void ScriptCache::Count(int64_t bytes) {
  bytes_ += bytes;
  memory_.Add(bytes);
}

void ScriptCache::Clear() {
  const MutexLock lock(mutex_);
  by_digest_.clear();
  by_source_.clear();
  kept_.clear();
  evictable_.clear();
  Count(-static_cast<int64_t>(bytes_));
}

bool ScriptCache::Contains(const Digest& digest) const {
  const MutexLock lock(mutex_);
  return by_digest_.contains(digest.text());
}

std::optional<ScriptFlags> ScriptCache::FlagsOf(const Digest& digest) const {
  const MutexLock lock(mutex_);
  const auto found = by_digest_.find(digest.text());
  return found == by_digest_.end() ? std::nullopt : found->second->script->flags;
}

size_t ScriptCache::size() const {
  const MutexLock lock(mutex_);
  return by_digest_.size();
}

}  // namespace larder
