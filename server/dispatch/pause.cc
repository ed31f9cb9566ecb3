#include "server/dispatch/pause.h"

#include <algorithm>

#include "engine/engine.h"

namespace larder {

void Pause::Begin(Scope scope, Time end) {
  const std::lock_guard lock(mutex_);
  Set(std::max(scope, scope_.load()), std::max(end, end_));
}

void Pause::End() {
  const std::lock_guard lock(mutex_);
  Set(Scope::kNone, {});
}

void Pause::Tick() {
  if (scope() == Scope::kNone) return;
  const std::lock_guard lock(mutex_);
  if (std::chrono::steady_clock::now() >= end_) Set(Scope::kNone, {});
}

void Pause::Set(Scope scope, Time end) {
  scope_ = scope;
  end_ = end;
  engine_.KeepExpired(Engine::kPaused, scope != Scope::kNone);
}

}  // namespace larder
