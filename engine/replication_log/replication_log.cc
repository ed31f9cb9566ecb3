#include "engine/replication_log/replication_log.h"

#include <algorithm>

#include "engine/store/store.h"
#include "engine/system/random_id.h"

namespace larder {
namespace {

const Record* FindHistory(const Group& group) {
  static const RecordKey kKey = HistoryKey();
  const auto is_history = [](const Record& record) {
    return KindOf(record.key()) == RecordKind::kSystem && record.key() == kKey.view();
  };
  const auto found = std::ranges::find_if(group.records, is_history);
  return found != group.records.end() ? &*found : nullptr;
}

}  // namespace

History ReplicationLog::NewHistory() { return {RandomHexId()}; }

ReplicationLog::State ReplicationLog::state() const {
  const MutexLock lock(mutex_);
  return {logged_history_, logged_offset_};
}

Status ReplicationLog::Load(const Store& store) {
  ASSIGN_OR_RETURN(const Record history, store.Read(HistoryKey(), IoMode::kMayWait));
  ASSIGN_OR_RETURN(const Record stored_end, store.Read(StreamEndKey(), IoMode::kMayWait));
  StreamEnd end;
  sealed_history_ = {};
  if (history.present()) {
    ASSIGN_OR_RETURN(sealed_history_, DecodeHistory(history.value()));
    ASSIGN_OR_RETURN(end, DecodeStreamEnd(stored_end.value()));
  }
  backlog_.Open(end);
  active_ = history.present();
  sealed_offset_ = end.offset;
  // Replicas may have groups that this store has lost.
  must_fork_ = history_changed_ = true;
  Logged();
  return OkStatus();
}

void ReplicationLog::Seal(Group& group) {
  if (const Record* history = FindHistory(group)) {
    Adopt(*history);
    if (!active()) group.records.push_back(Record::Absent(StreamEndKey()));
  } else if (active() && group.is_own && must_fork_) {
    const History fork = sealed_history_.Fork(RandomHexId(), sealed_offset_);
    Adopt(group.records.emplace_back(Record::Present(HistoryKey(), EncodeHistory(fork))));
  }
  if (!active()) return;
  if (!group.is_own && group.frames.empty()) return;
  StreamEnd end;
  const auto append = [&](std::string_view frames) {
    backlog_.Append(frames);
    sealed_offset_ += std::ssize(frames);
    end = {sealed_offset_, std::string(frames.substr(frames.size() - kFrameChecksumBytes))};
  };
  if (group.is_own) {
    must_fork_ = false;
    codec_.Encode({sealed_history_.id, sealed_offset_}, group, append);
  } else {
    append(group.frames);
  }
  group.records.push_back(Record::Present(StreamEndKey(), EncodeStreamEnd(end)));
}

void ReplicationLog::Adopt(const Record& history) {
  sealed_history_ = DecodeHistory(history.value()).value_or(History());
  history_changed_ = true;
  active_ = !sealed_history_.id.empty();
  if (!sealed_history_.earlier.empty()) return;
  sealed_offset_ = 0;
  backlog_.Clear(0).IgnoreError();
}

void ReplicationLog::Logged() {
  if (!std::exchange(history_changed_, false)) {
    logged_offset_.store(sealed_offset_);
    return;
  }
  const MutexLock lock(mutex_);
  logged_history_ = sealed_history_;
  logged_offset_ = sealed_offset_;
}

}  // namespace larder
