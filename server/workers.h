#ifndef LARDER_SERVER_WORKERS_H_
#define LARDER_SERVER_WORKERS_H_

#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace larder {

// The threads that may wait: for the disk, for a lock or through a long command. A thread starts
// when a job finds none idle, up to a limit, so jobs that wait do not hold up others. Thread-safe.
class Workers {
 public:
  static constexpr size_t kMaxThreads = 64;

  ~Workers() { Finish(); }

  void Submit(std::function<void()> job);

  // Waits for the jobs that were submitted. Later ones are dropped.
  void Finish();

 private:
  void Work();

  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<std::function<void()>> jobs_;
  std::vector<std::thread> threads_;
  size_t idle_ = 0;
  bool finishing_ = false;
};

}  // namespace larder

#endif  // LARDER_SERVER_WORKERS_H_
