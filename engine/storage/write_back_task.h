#ifndef LARDER_ENGINE_STORAGE_WRITE_BACK_TASK_H_
#define LARDER_ENGINE_STORAGE_WRITE_BACK_TASK_H_

#include <atomic>

#include "encoding/status.h"
#include "engine/system/background_task.h"

namespace larder {

class CommitQueue;
class WriteBackStore;

// The thread that writes dirty records back: when a round is due, when the writes have stopped, and
// in any case now and then. Each batch goes between two commit groups. Thread-safe.
class WriteBackTask {
 public:
  // `scheduler` is null for a thread of its own.
  WriteBackTask(WriteBackStore& records, CommitQueue& commits, Scheduler* scheduler);

  void Wake() { task_.Wake(); }
  void Stop();

  // Logs all that is committed and writes it back, on this thread, unless the disk has no room.
  Status WriteAll();

 private:
  void Run();
  Status BeginRound();
  Status FinishRound();

  WriteBackStore& records_;
  CommitQueue& commits_;
  std::atomic<bool> stopping_ = false;
  // For Run.
  double fullness_seen_ = 0;
  int runs_since_round_ = 0;
  BackgroundTask task_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_STORAGE_WRITE_BACK_TASK_H_
