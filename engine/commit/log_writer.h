#ifndef LARDER_ENGINE_COMMIT_LOG_WRITER_H_
#define LARDER_ENGINE_COMMIT_LOG_WRITER_H_

#include <functional>
#include <span>

#include "encoding/status.h"
#include "engine/commit/stall_watch.h"
#include "engine/record/group.h"
#include "engine/system/io_mode.h"
#include "engine/system/mutex.h"

namespace larder {

class BatchLog;
class CommitMarks;
class OpenGroup;
class ReplicationLog;

// Seals the open group and writes it as one batch, on the thread of whoever asks. One group is
// written at a time, while the next one fills. Thread-safe.
class LogWriter {
 public:
  // These records can now be read from the store. Those of a large group that nobody else holds
  // come just before, so that they can be freed.
  using OnApplied = std::function<void(std::span<const Record>)>;

  enum class Outcome {
    kLogged,
    // In kNoWait mode: another thread is writing.
    kBusy,
    // In kNoWait mode: the write would take long, and a thread that may wait has to make it.
    kTooSlow,
    kFailed,
  };

  LogWriter(CommitMarks& marks, OpenGroup& open_group, ReplicationLog& replication_log,
            BatchLog& log, OnApplied on_applied);

  Outcome WriteUpTo(GroupId target, IoMode io_mode);

  // Runs `work` while nothing is being written.
  Status Suspend(const std::function<Status()>& work);

  StallWatch& stalls() { return stalls_; }
  const StallWatch& stalls() const { return stalls_; }

 private:
  Outcome WriteNextGroup(IoMode io_mode) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  Status WriteBatch(Group& group, IoMode io_mode);

  CommitMarks& marks_;
  OpenGroup& open_group_;
  ReplicationLog& replication_log_;
  BatchLog& log_;
  const OnApplied on_applied_;
  StallWatch stalls_;

  Mutex mutex_;
  // It waits here after an attempt that was too slow, and is empty otherwise.
  Group sealed_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace larder

#endif  // LARDER_ENGINE_COMMIT_LOG_WRITER_H_
