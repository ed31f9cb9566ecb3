#include "server/dispatch/pause.h"

#include <algorithm>

#include "engine/transaction/keyspace.h"

namespace larder {

void Pause::Begin(Scope scope, Time end) {
  const MutexLock lock(mutex_);
  Set(std::max(scope, asked_), std::max(end, end_));
}

void Pause::End() {
  const MutexLock lock(mutex_);
  Set(Scope::kNone, {});
}

void Pause::SetFailingOver(bool failing_over) {
  const MutexLock lock(mutex_);
  failing_over_ = failing_over;
  Set(asked_, end_);
}

void Pause::Tick() {
  if (scope() == Scope::kNone) return;
  const MutexLock lock(mutex_);
  if (std::chrono::steady_clock::now() >= end_) Set(Scope::kNone, {});
}

void Pause::Set(Scope scope, Time end) {
  asked_ = scope;
  scope_ = std::max(scope, failing_over_ ? Scope::kWrites : Scope::kNone);
  end_ = end;
  keyspace_.KeepExpired(Keyspace::kPaused, scope_ != Scope::kNone);
}

}  // namespace larder
