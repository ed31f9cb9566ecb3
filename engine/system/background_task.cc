#include "engine/system/background_task.h"

#include <pthread.h>

#include <utility>

namespace larder {

BackgroundTask::BackgroundTask(const char* name, std::chrono::milliseconds period,
                               std::function<void()> work, Scheduler* scheduler)
    : work_(std::move(work)), scheduler_(scheduler) {
  if (scheduler_ != nullptr) {
    scheduler_->Add(*this, period, work_);
    return;
  }
  thread_ = std::thread([this, period] { Run(period); });
  pthread_setname_np(thread_.native_handle(), name);
}

void BackgroundTask::Stop() {
  MutexLock lock(mutex_);
  if (std::exchange(stopping_, true)) return;
  lock.Unlock();
  if (scheduler_ != nullptr) return scheduler_->Remove(*this);
  changed_.NotifyOne();
  thread_.join();
}

void BackgroundTask::Wake() {
  MutexLock lock(mutex_);
  if (stopping_) return;
  const bool was_woken = std::exchange(woken_, true);
  lock.Unlock();
  if (scheduler_ != nullptr) return scheduler_->Wake(*this);
  if (!was_woken) changed_.NotifyOne();
}

void BackgroundTask::Run(std::chrono::milliseconds period) {
  MutexLock lock(mutex_);
  auto due = std::chrono::steady_clock::now() + period;
  while (true) {
    while (!woken_ && !stopping_ && changed_.WaitUntil(mutex_, due)) continue;
    if (stopping_) return;
    woken_ = false;
    due = std::chrono::steady_clock::now() + period;
    lock.Unlock();
    work_();
    lock.Lock();
  }
}

}  // namespace larder
