#include "engine/commit/log_writer.h"

#include <algorithm>

#include "engine/commit/commit_marks.h"
#include "engine/commit/open_group.h"
#include "engine/memory/allocator.h"
#include "engine/replication_log/replication_log.h"
#include "engine/write_back/batch_log.h"

namespace larder {
namespace {

// More takes too long to write on an event loop.
constexpr size_t kMaxNoWaitBytes = 2 << 20;

}  // namespace

LogWriter::LogWriter(CommitMarks& marks, OpenGroup& open_group, ReplicationLog& replication_log,
                     BatchLog& log, OnApplied on_applied)
    : marks_(marks),
      open_group_(open_group),
      replication_log_(replication_log),
      log_(log),
      on_applied_(std::move(on_applied)) {}

LogWriter::Outcome LogWriter::WriteUpTo(GroupId target, IoMode io_mode) {
  if (io_mode == IoMode::kMayWait) {
    mutex_.Lock();
  } else if (!mutex_.TryLock()) {
    return Outcome::kBusy;
  }
  Outcome outcome = Outcome::kLogged;
  while (outcome == Outcome::kLogged && marks_.logged() < target) outcome = WriteNextGroup(io_mode);
  mutex_.Unlock();
  return outcome;
}

LogWriter::Outcome LogWriter::WriteNextGroup(IoMode io_mode) {
  if (marks_.failed()) return Outcome::kFailed;
  if (io_mode == IoMode::kNoWait && marks_.unlogged_bytes() > kMaxNoWaitBytes) {
    return Outcome::kTooSlow;
  }
  if (marks_.sealed() == marks_.logged()) {
    open_group_.Seal(sealed_);
    replication_log_.Seal(sealed_);
  }
  stalls_.BeginWrite();
  const Status status = WriteBatch(sealed_, io_mode);
  stalls_.EndWrite();
  if (IsWouldBlock(status)) return Outcome::kTooSlow;
  if (!status.ok()) {
    marks_.NoteWriteFailure(status).IgnoreError();
    return Outcome::kFailed;
  }
  replication_log_.Logged();
  marks_.NoteLogged(sealed_.bytes);
  on_applied_(sealed_.records);
  sealed_.Clear();
  return Outcome::kLogged;
}

// The store copies records into a batch, and that into a memtable. A large group frees what it can
// between the two.
Status LogWriter::WriteBatch(Group& group, IoMode io_mode) {
  std::vector<Record>& records = group.records;
  // Twice, since writers are held back only once the limit is passed.
  if (io_mode == IoMode::kNoWait || !marks_.IsLarge(group.bytes / 2)) {
    return log_.Write(records, group.bases, io_mode, nullptr);
  }
  group.KeepOnlyRecords();
  return log_.Write(records, {}, io_mode, [&] {
    const auto unshared = std::ranges::partition(records, &Record::is_shared);
    on_applied_(unshared);
    records.erase(unshared.begin(), unshared.end());
    PurgeAllocator();
  });
}

Status LogWriter::Suspend(const std::function<Status()>& work) {
  const MutexLock lock(mutex_);
  Status status = work();
  // A restart has given it up.
  if (marks_.sealed() == marks_.logged()) sealed_ = {};
  return status;
}

}  // namespace larder
