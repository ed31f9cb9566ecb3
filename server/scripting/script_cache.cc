#include "server/scripting/script_cache.h"

#include <fmt/core.h>

#include <cassert>

#include "engine/scripting/lua/sandbox.h"
#include "engine/scripting/lua/stack.h"
#include "engine/scripting/transaction_supervisor.h"
#include "server/scripting/redis_library.h"
#include "server/statistics/statistics.h"

namespace larder {
namespace {

constexpr size_t kMaxEvictable = 500;
// A script counts for the length of its source and this much more.
constexpr size_t kBytesPerScript = 256;
constexpr size_t kBytesPerWork = 256;

}  // namespace

ScriptCache::ScriptCache(LuaMemory& memory, Statistics& statistics)
    : interpreter_(memory, PushRedisForScripts), statistics_(statistics) {}

StatusOr<const Script*> ScriptCache::Add(Transaction& txn, std::string_view source, Tenure tenure) {
  assert(txn.HasEveryLock());
  RETURN_IF_ERROR(txn.Charge(source.size() / kBytesPerWork));
  const Digest digest = Digest::Of(source);
  if (!Contains(digest)) {
    const size_t bytes = source.size() + kBytesPerScript;
    ASSIGN_OR_RETURN(Script script, Build(txn, digest, source));
    const MutexLock lock(mutex_);
    RETURN_IF_ERROR(MakeRoom(bytes, tenure));
    const auto place = evictable_.insert(evictable_.end(), digest);
    entries_.emplace(digest, Entry{std::move(script), bytes, place});
    bytes_ += bytes;
  }
  if (tenure == Tenure::kKept) Keep(digest);
  return Use(digest);
}

void ScriptCache::Keep(const Digest& digest) {
  const MutexLock lock(mutex_);
  auto& place = entries_.at(digest).place;
  if (place) evictable_.erase(*place);
  place.reset();
}

StatusOr<Script> ScriptCache::Build(Transaction& txn, const Digest& digest,
                                    std::string_view source) {
  ASSIGN_OR_RETURN(const ScriptSource parsed, ParseScript(source));
  Script script{ScriptKind::kEval, std::string(digest.text()), {}, parsed.flags};
  TransactionSupervisor supervisor(txn);
  RETURN_IF_ERROR(interpreter_.Protect(supervisor, [&](lua_State* lua) {
    if (!Compile(lua, parsed.code, "@user_script")) {
      return Error(fmt::format("Error compiling script (new function): {}", StringAt(lua, -1)));
    }
    script.function = LuaReference(lua);
    return OkStatus();
  }));
  return script;
}

Status ScriptCache::MakeRoom(size_t bytes, Tenure tenure) {
  const size_t limit = interpreter_.source_limit();
  if (bytes > limit) return Error("The script is larger than lua-memory-limit allows");
  while (bytes_ + bytes > limit ||
         (tenure == Tenure::kEvictable && evictable_.size() >= kMaxEvictable)) {
    if (evictable_.empty()) {
      // With nothing to evict, EVAL still works, and its script is the next to go.
      if (tenure == Tenure::kEvictable) break;
      return Error("The script cache is full: use SCRIPT FLUSH or raise lua-memory-limit");
    }
    bytes_ -= entries_.extract(evictable_.front()).mapped().bytes;
    evictable_.pop_front();
    statistics_.Add(Counter::kEvictedScripts);
  }
  return OkStatus();
}

const Script* ScriptCache::Use(const Digest& digest) {
  const MutexLock lock(mutex_);
  const auto found = entries_.find(digest);
  if (found == entries_.end()) return nullptr;
  const Entry& entry = found->second;
  if (entry.place) evictable_.splice(evictable_.end(), evictable_, *entry.place);
  return &entry.script;
}

void ScriptCache::Clear() {
  {
    const MutexLock lock(mutex_);
    entries_.clear();
  }
  evictable_.clear();
  bytes_ = 0;
  interpreter_.Reset();
}

bool ScriptCache::Contains(const Digest& digest) const {
  const MutexLock lock(mutex_);
  return entries_.contains(digest);
}

std::optional<ScriptFlags> ScriptCache::FlagsOf(const Digest& digest) const {
  const MutexLock lock(mutex_);
  const auto found = entries_.find(digest);
  return found == entries_.end() ? std::nullopt : found->second.script.flags;
}

size_t ScriptCache::size() const {
  const MutexLock lock(mutex_);
  return entries_.size();
}

}  // namespace larder
