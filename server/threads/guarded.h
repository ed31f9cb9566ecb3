#ifndef LARDER_SERVER_THREADS_GUARDED_H_
#define LARDER_SERVER_THREADS_GUARDED_H_

#include <utility>

#include "engine/system/mutex.h"

namespace larder {

// What std::atomic is for a number, for a string or a container: threads exchange whole copies.
template <typename T>
class Guarded {
 public:
  Guarded() = default;
  explicit Guarded(T value) : value_(std::move(value)) {}

  T load() const {
    const MutexLock lock(mutex_);
    return value_;
  }

  void store(T value) {
    const MutexLock lock(mutex_);
    value_ = std::move(value);
  }

 private:
  mutable Mutex mutex_;
  T value_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace larder

#endif  // LARDER_SERVER_THREADS_GUARDED_H_
