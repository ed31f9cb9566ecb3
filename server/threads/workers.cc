#include "server/threads/workers.h"

#include <pthread.h>
#include <sched.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>

#include "engine/memory/allocator.h"

namespace larder {
namespace {

constexpr size_t kMaxAwake = 64;
constexpr size_t kMaxThreads = 512;
// The pages of its stack that it has touched, and what it holds while it waits for a lock.
constexpr size_t kBytesPerThread = 96 << 10;

thread_local Workers* own_workers = nullptr;

// Dozens of workers would otherwise leave a loop on their core its fair share, which is little, and
// each would interrupt it on waking. A thread that is not allowed to do this works all the same.
void LowerOwnPriority() {
  constexpr int kNiceness = 10;
  setpriority(PRIO_PROCESS, gettid(), getpriority(PRIO_PROCESS, getpid()) + kNiceness);
  const sched_param none{};
  pthread_setschedparam(pthread_self(), SCHED_BATCH, &none);
}

}  // namespace

Workers::Asleep::Asleep() : workers_(own_workers) {
  if (workers_ == nullptr) return;
  const MutexLock lock(workers_->mutex_);
  ++workers_->asleep_;
  workers_->CallWorker();
}

Workers::Asleep::~Asleep() {
  if (workers_ == nullptr) return;
  const MutexLock lock(workers_->mutex_);
  --workers_->asleep_;
}

// One is called at a time, and calls the next as it takes its job. So one thread does a run of
// short jobs, and a job that waits has the next thread on its way already.
void Workers::CallWorker() {
  if (jobs_.empty() || is_calling_) return;
  if (idle_ != 0) {
    is_calling_ = true;
    changed_.NotifyOne();
  } else if (!finishing_ && threads_.size() < MaxThreads()) {
    is_calling_ = true;
    threads_.emplace_back([this] { Work(); });
    memory_.Set(threads_.size() * kBytesPerThread);
  }
}

size_t Workers::MaxThreads() const {
  const size_t affordable =
      std::clamp(account_.room() / 6 / kBytesPerThread, kMaxAwake, kMaxThreads);
  return std::min(kMaxAwake + asleep_, affordable);
}

void Workers::Submit(std::function<void()> job) {
  const MutexLock lock(mutex_);
  if (finishing_) return;
  jobs_.push_back(std::move(job));
  CallWorker();
}

void Workers::Finish() {
  std::vector<std::thread> threads;
  {
    const MutexLock lock(mutex_);
    finishing_ = true;
    threads.swap(threads_);
  }
  changed_.NotifyAll();
  for (std::thread& thread : threads) thread.join();
}

void Workers::Work() {
  pthread_setname_np(pthread_self(), "worker");
  own_workers = this;
  DisableThreadCache();
  if (priority_ == Priority::kLow) LowerOwnPriority();
  MutexLock lock(mutex_);
  is_calling_ = false;
  while (true) {
    while (jobs_.empty() && !finishing_) {
      ++idle_;
      changed_.Wait(mutex_);
      --idle_;
      is_calling_ = false;
    }
    if (jobs_.empty()) return;
    std::function<void()> job = std::move(jobs_.front());
    jobs_.pop_front();
    CallWorker();
    lock.Unlock();
    job();
    job = nullptr;
    lock.Lock();
  }
}

}  // namespace larder
