#include "server/workers.h"

#include <pthread.h>

#include <algorithm>

namespace larder {
namespace {

constexpr size_t kMaxAwake = 64;
constexpr size_t kMaxThreads = 512;

}  // namespace

Workers::Asleep::Asleep(Workers& workers) : workers_(workers) {
  const std::lock_guard lock(workers_.mutex_);
  ++workers_.asleep_;
  workers_.StartThreadIfNeeded();
}

Workers::Asleep::~Asleep() {
  const std::lock_guard lock(workers_.mutex_);
  --workers_.asleep_;
}

void Workers::StartThreadIfNeeded() {
  if (finishing_ || jobs_.size() <= idle_) return;
  if (threads_.size() >= std::min(kMaxAwake + asleep_, kMaxThreads)) return;
  threads_.emplace_back([this] { Work(); });
}

void Workers::Submit(std::function<void()> job) {
  {
    const std::lock_guard lock(mutex_);
    if (finishing_) return;
    jobs_.push_back(std::move(job));
    StartThreadIfNeeded();
  }
  changed_.notify_one();
}

void Workers::Finish() {
  {
    const std::lock_guard lock(mutex_);
    finishing_ = true;
  }
  changed_.notify_all();
  for (std::thread& thread : threads_) thread.join();
  threads_.clear();
}

void Workers::Work() {
  pthread_setname_np(pthread_self(), "worker");
  std::unique_lock lock(mutex_);
  while (true) {
    ++idle_;
    changed_.wait(lock, [this] { return !jobs_.empty() || finishing_; });
    --idle_;
    if (jobs_.empty()) return;
    std::function<void()> job = std::move(jobs_.front());
    jobs_.pop_front();
    lock.unlock();
    job();
    job = nullptr;
    lock.lock();
  }
}

}  // namespace larder
