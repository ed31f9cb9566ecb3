#ifndef LARDER_ENGINE_BACKGROUND_TASK_H_
#define LARDER_ENGINE_BACKGROUND_TASK_H_

#include <chrono>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>

namespace larder {

// A thread that runs one function once a period, and whenever it is woken. Thread-safe.
class BackgroundTask {
 public:
  // `name` shows in top and in debuggers, and has at most 15 characters.
  BackgroundTask(const char* name, std::chrono::milliseconds period, std::function<void()> work);
  // Waits for a run that has begun.
  ~BackgroundTask();

  // Asks for a run that begins after this call.
  void Wake();

 private:
  void Run(std::chrono::milliseconds period);

  const std::function<void()> work_;
  std::mutex mutex_;
  std::condition_variable changed_;
  bool woken_ = false;
  bool stopping_ = false;
  std::thread thread_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_BACKGROUND_TASK_H_
