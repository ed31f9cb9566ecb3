// The standard mutex and condition variable, with the annotations that let Clang check who holds
// what. A field that a mutex guards is marked ABSL_GUARDED_BY, and a function that needs it held
// ABSL_EXCLUSIVE_LOCKS_REQUIRED. tools/lint fails if the code does not keep to those.

#ifndef LARDER_ENGINE_SYSTEM_MUTEX_H_
#define LARDER_ENGINE_SYSTEM_MUTEX_H_

#include <atomic>
#include <cassert>
#include <chrono>
#include <condition_variable>
#include <mutex>
#include <thread>

#include "absl/base/thread_annotations.h"
#include "engine/system/io_mode.h"

namespace larder {

class ABSL_LOCKABLE Mutex {
 public:
  void Lock() ABSL_EXCLUSIVE_LOCK_FUNCTION() {
    mutex_.lock();
    SetHeld(true);
  }
  bool TryLock() ABSL_EXCLUSIVE_TRYLOCK_FUNCTION(true) {
    if (!mutex_.try_lock()) return false;
    SetHeld(true);
    return true;
  }
  void Unlock() ABSL_UNLOCK_FUNCTION() {
    SetHeld(false);
    mutex_.unlock();
  }

  // For a callback, into which the compiler cannot follow the caller's lock.
  void AssertHeld() const ABSL_ASSERT_EXCLUSIVE_LOCK() {
    assert(holder_ == std::this_thread::get_id());
  }

 private:
  friend class CondVar;

  void SetHeld([[maybe_unused]] bool held) {
#ifndef NDEBUG
    // Relaxed, or it would hide races from ThreadSanitizer.
    holder_.store(held ? std::this_thread::get_id() : std::thread::id(), std::memory_order_relaxed);
#endif
  }

  std::mutex mutex_;
#ifndef NDEBUG
  std::atomic<std::thread::id> holder_;
#endif
};

// Holds a mutex until the end of its scope, except between an Unlock and a Lock.
class ABSL_SCOPED_LOCKABLE MutexLock {
 public:
  explicit MutexLock(Mutex& mutex) ABSL_EXCLUSIVE_LOCK_FUNCTION(mutex) : mutex_(mutex) {
    mutex_.Lock();
  }
  MutexLock(const MutexLock&) = delete;
  MutexLock& operator=(const MutexLock&) = delete;
  ~MutexLock() ABSL_UNLOCK_FUNCTION() {
    if (held_) mutex_.Unlock();
  }

  void Unlock() ABSL_UNLOCK_FUNCTION() {
    held_ = false;
    mutex_.Unlock();
  }
  void Lock() ABSL_EXCLUSIVE_LOCK_FUNCTION() {
    mutex_.Lock();
    held_ = true;
  }

 private:
  Mutex& mutex_;
  bool held_ = true;
};

// Holds a mutex until the end of its scope, unless that would take waiting that the mode forbids.
// Clang cannot follow it, so it is for a mutex that guards no field.
class MutexLockIn {
 public:
  MutexLockIn(Mutex& mutex, IoMode io_mode) ABSL_NO_THREAD_SAFETY_ANALYSIS : mutex_(mutex) {
    if (io_mode == IoMode::kMayWait) mutex_.Lock();
    held_ = io_mode == IoMode::kMayWait || mutex_.TryLock();
  }
  MutexLockIn(const MutexLockIn&) = delete;
  MutexLockIn& operator=(const MutexLockIn&) = delete;
  ~MutexLockIn() ABSL_NO_THREAD_SAFETY_ANALYSIS {
    if (held_) mutex_.Unlock();
  }

  bool held() const { return held_; }

 private:
  Mutex& mutex_;
  bool held_;
};

// A wait may end without a cause, so it belongs in a loop that tests the condition.
class CondVar {
 public:
  void Wait(Mutex& mutex) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex) {
    Waiting waiting(mutex);
    variable_.wait(waiting.lock);
  }
  // False once the deadline has passed.
  bool WaitUntil(Mutex& mutex, std::chrono::steady_clock::time_point deadline)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex) {
    Waiting waiting(mutex);
    return variable_.wait_until(waiting.lock, deadline) == std::cv_status::no_timeout;
  }

  void NotifyOne() { variable_.notify_one(); }
  void NotifyAll() { variable_.notify_all(); }

 private:
  // Lends a held mutex to the standard library.
  struct Waiting {
    explicit Waiting(Mutex& held) : mutex(held), lock(held.mutex_, std::adopt_lock) {
      mutex.SetHeld(false);
    }
    ~Waiting() {
      lock.release();
      mutex.SetHeld(true);
    }

    Mutex& mutex;
    std::unique_lock<std::mutex> lock;
  };

  std::condition_variable variable_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_SYSTEM_MUTEX_H_
