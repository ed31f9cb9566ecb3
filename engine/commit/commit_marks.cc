#include "engine/commit/commit_marks.h"

#include <fmt/core.h>

#include <algorithm>
#include <cassert>

#include "engine/system/log.h"

namespace larder {

CommitMarks::Fate CommitMarks::FateOf(GroupId group) const {
  const Health health = health_;
  const bool stuck =
      health == Health::kCannotSync || (health == Health::kCannotWrite && group > logged_);
  if (group > acknowledged()) return stuck ? Fate::kLost : Fate::kPending;
  if (group == 0 || group > last_lost_) return Fate::kAcknowledged;
  const MutexLock lock(mutex_);
  const auto covers = [group](auto range) { return range.first <= group && group <= range.second; };
  return std::ranges::any_of(lost_, covers) ? Fate::kLost : Fate::kAcknowledged;
}

Status CommitMarks::failure() const {
  const MutexLock lock(mutex_);
  return failure_;
}

void CommitMarks::NoteSealed() {
  assert(sealed_ == logged_ && sealed_ < enqueued_);
  ++sealed_;
}

void CommitMarks::NoteLogged(size_t bytes) {
  assert(logged_ + 1 == sealed_);
  logged_ = sealed_.load();
  unlogged_bytes_ -= bytes;
}

void CommitMarks::NoteSynced(GroupId group) {
  assert(synced_ <= group && group <= logged_);
  synced_ = group;
}

Status CommitMarks::Fail(const Status& cause, Health health) {
  const std::string message =
      fmt::format("Errors writing to the write-ahead log: {}", MessageOf(cause));
  Log(LogLevel::kWarning, message + ". Writes are refused until the store can be reopened.");
  const MutexLock lock(mutex_);
  failure_ = CodedError("MISCONF " + message);
  health_ = std::max(health_.load(), health);
  return failure_;
}

void CommitMarks::GiveUpSyncing() {
  const MutexLock lock(mutex_);
  assert(failed());
  health_ = Health::kCannotSync;
}

// The marks skip the lost ids, which replies may still hold, and one more: a read from the store
// depends on the logged mark, which must therefore not name a lost group.
void CommitMarks::Restart() {
  const MutexLock lock(mutex_);
  assert(failed());
  last_lost_ = sealed_ + 1;
  lost_.emplace_back(logged_ + 1, last_lost_);
  unlogged_bytes_ = 0;
  synced_ = logged_ = sealed_ = enqueued_ = last_lost_ + 1;
  health_ = Health::kSound;
}

}  // namespace larder
