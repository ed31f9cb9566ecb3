#ifndef LARDER_ENGINE_SYSTEM_BACKGROUND_TASK_H_
#define LARDER_ENGINE_SYSTEM_BACKGROUND_TASK_H_

#include <chrono>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>

namespace larder {

class BackgroundTask;

// Stands in for the threads of tasks, so that a simulation can choose when each one runs.
class Scheduler {
 public:
  virtual ~Scheduler() = default;

  // Until Remove, `work` is to run once a period, and after each Wake.
  virtual void Add(const BackgroundTask& task, std::chrono::milliseconds period,
                   std::function<void()> work) = 0;
  virtual void Wake(const BackgroundTask& task) = 0;
  virtual void Remove(const BackgroundTask& task) = 0;
};

// A thread that runs one function once a period, and whenever it is woken. Thread-safe.
class BackgroundTask {
 public:
  // `name` shows in top and in debuggers, and has at most 15 characters. With a
  // `scheduler`, which outlives the task, there is no thread.
  BackgroundTask(const char* name, std::chrono::milliseconds period, std::function<void()> work,
                 Scheduler* scheduler = nullptr);
  // Waits for a run that has begun.
  ~BackgroundTask();

  // Asks for a run that begins after this call.
  void Wake();

 private:
  void Run(std::chrono::milliseconds period);

  const std::function<void()> work_;
  Scheduler* const scheduler_;
  std::mutex mutex_;
  std::condition_variable changed_;
  bool woken_ = false;
  bool stopping_ = false;
  std::thread thread_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_SYSTEM_BACKGROUND_TASK_H_
