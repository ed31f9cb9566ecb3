#ifndef LARDER_SERVER_THREADS_WORKERS_H_
#define LARDER_SERVER_THREADS_WORKERS_H_

#include <deque>
#include <functional>
#include <thread>
#include <vector>

#include "engine/memory/memory_account.h"
#include "engine/system/mutex.h"

namespace larder {

// The threads that may wait: for the disk, for a lock or through a long command. A thread starts
// when a job finds none idle, up to a limit, so jobs that wait do not hold up others. Thread-safe.
class Workers {
 public:
  // A thread cannot regain its priority, and hands it down to those that it starts.
  enum class Priority { kNormal, kLow };

  // While one of these lives, its thread waits for a lock and does not count towards the limit, so
  // the clients of one busy key cannot take every worker.
  class Asleep {
   public:
    Asleep();
    Asleep(const Asleep&) = delete;
    Asleep& operator=(const Asleep&) = delete;
    ~Asleep();

   private:
    // Null on a thread that is no worker.
    Workers* const workers_;
  };

  Workers(Priority priority, MemoryAccount& account)
      : priority_(priority), account_(account), memory_(account, MemoryUse::kWork) {}
  ~Workers() { Finish(); }

  void Submit(std::function<void()> job);

  // Waits for the jobs that were submitted. Later ones are dropped.
  void Finish();

 private:
  void CallWorker() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  size_t MaxThreads() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Work();

  const Priority priority_;
  const MemoryAccount& account_;
  Mutex mutex_;
  MemoryCharge memory_ ABSL_GUARDED_BY(mutex_);
  CondVar changed_;
  std::deque<std::function<void()>> jobs_ ABSL_GUARDED_BY(mutex_);
  std::vector<std::thread> threads_ ABSL_GUARDED_BY(mutex_);
  size_t idle_ ABSL_GUARDED_BY(mutex_) = 0;
  size_t asleep_ ABSL_GUARDED_BY(mutex_) = 0;
  // A thread has been woken or started, and has yet to look for a job.
  bool is_calling_ ABSL_GUARDED_BY(mutex_) = false;
  bool finishing_ ABSL_GUARDED_BY(mutex_) = false;
};

}  // namespace larder

#endif  // LARDER_SERVER_THREADS_WORKERS_H_
