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

BackgroundTask::~BackgroundTask() {
  if (scheduler_ != nullptr) {
    scheduler_->Remove(*this);
    return;
  }
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  changed_.notify_one();
  thread_.join();
}

void BackgroundTask::Wake() {
  if (scheduler_ != nullptr) {
    scheduler_->Wake(*this);
    return;
  }
  {
    const std::lock_guard lock(mutex_);
    if (std::exchange(woken_, true)) return;
  }
  changed_.notify_one();
}

void BackgroundTask::Run(std::chrono::milliseconds period) {
  std::unique_lock lock(mutex_);
  auto due = std::chrono::steady_clock::now() + period;
  while (true) {
    changed_.wait_until(lock, due, [this] { return woken_ || stopping_; });
    if (stopping_) return;
    woken_ = false;
    due = std::chrono::steady_clock::now() + period;
    lock.unlock();
    work_();
    lock.lock();
  }
}

}  // namespace larder
