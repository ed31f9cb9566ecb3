#ifndef LARDER_SERVER_DISPATCH_PAUSE_H_
#define LARDER_SERVER_DISPATCH_PAUSE_H_

#include <atomic>
#include <chrono>
#include <mutex>

namespace larder {

class Engine;

// CLIENT PAUSE. While it lasts nothing expires either, so the data stands still. Thread-safe.
class Pause {
 public:
  enum class Scope { kNone, kWrites, kAll };
  using Time = std::chrono::steady_clock::time_point;

  explicit Pause(Engine& engine) : engine_(engine) {}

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
  void Set(Scope scope, Time end);

  Engine& engine_;
  std::atomic<Scope> scope_ = Scope::kNone;
  std::mutex mutex_;
  Scope asked_ = Scope::kNone;
  Time end_;
  bool failing_over_ = false;
};

}  // namespace larder

#endif  // LARDER_SERVER_DISPATCH_PAUSE_H_
