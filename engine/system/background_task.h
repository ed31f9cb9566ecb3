#ifndef LARDER_ENGINE_SYSTEM_BACKGROUND_TASK_H_
#define LARDER_ENGINE_SYSTEM_BACKGROUND_TASK_H_

#include <chrono>
#include <functional>
#include <thread>

#include "engine/system/mutex.h"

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
  ~BackgroundTask() { Stop(); }

  // Waits for a run that has begun, and lets no other begin. Only its owner may call this.
  void Stop();

  // Asks for a run that begins after this call.
  void Wake();

 private:
  void Run(std::chrono::milliseconds period);

  const std::function<void()> work_;
  Scheduler* const scheduler_;
  Mutex mutex_;
  CondVar changed_;
  bool woken_ ABSL_GUARDED_BY(mutex_) = false;
  bool stopping_ ABSL_GUARDED_BY(mutex_) = false;
  std::thread thread_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_SYSTEM_BACKGROUND_TASK_H_
