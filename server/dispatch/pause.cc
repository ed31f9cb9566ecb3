#include "server/dispatch/pause.h"

#include <algorithm>

#include "engine/engine.h"

namespace larder {

void Pause::Begin(Scope scope, Time end) {
  const std::lock_guard lock(mutex_);
  Set(std::max(scope, asked_), std::max(end, end_));
}

void Pause::End() {
  const std::lock_guard lock(mutex_);
  Set(Scope::kNone, {});
}

void Pause::SetFailingOver(bool failing_over) {
  const std::lock_guard lock(mutex_);
  failing_over_ = failing_over;
  Set(asked_, end_);
}

void Pause::Tick() {
  if (scope() == Scope::kNone) return;
  const std::lock_guard lock(mutex_);
  if (std::chrono::steady_clock::now() >= end_) Set(Scope::kNone, {});
}

void Pause::Set(Scope scope, Time end) {
  asked_ = scope;
  scope_ = std::max(scope, failing_over_ ? Scope::kWrites : Scope::kNone);
  end_ = end;
  engine_.keyspace().KeepExpired(Keyspace::kPaused, scope_ != Scope::kNone);
}

}  // namespace larder
