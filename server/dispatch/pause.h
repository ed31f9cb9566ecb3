#ifndef LARDER_SERVER_DISPATCH_PAUSE_H_
#define LARDER_SERVER_DISPATCH_PAUSE_H_

#include <atomic>
#include <chrono>

#include "engine/system/mutex.h"

namespace larder {

class Keyspace;

// CLIENT PAUSE. While it lasts nothing expires either, so the data stands still. Thread-safe.
class Pause {
 public:
  enum class Scope { kNone, kWrites, kAll };
  using Time = std::chrono::steady_clock::time_point;

  explicit Pause(Keyspace& keyspace) : keyspace_(keyspace) {}

  // A pause that is already on keeps its end and its scope where they reach further.
  void Begin(Scope scope, Time end);
  void End();
  // FAILOVER holds writes back too, whatever clients ask for.
  void SetFailingOver(bool failing_over);
  // Ends a pause whose time is up.
  void Tick();

  Scope scope() const { return scope_.load(std::memory_order_relaxed); }
  bool Holds(bool may_write) const {
    return scope() == Scope::kAll || (scope() == Scope::kWrites && may_write);
  }

 private:
  void Set(Scope scope, Time end) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  Keyspace& keyspace_;
  std::atomic<Scope> scope_ = Scope::kNone;
  Mutex mutex_;
  Scope asked_ ABSL_GUARDED_BY(mutex_) = Scope::kNone;
  Time end_ ABSL_GUARDED_BY(mutex_);
  bool failing_over_ ABSL_GUARDED_BY(mutex_) = false;
};

}  // namespace larder

#endif  // LARDER_SERVER_DISPATCH_PAUSE_H_
