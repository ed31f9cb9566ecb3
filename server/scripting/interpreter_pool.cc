#include "server/scripting/interpreter_pool.h"

#include <utility>

#include "engine/system/thread_number.h"

namespace larder {

std::unique_ptr<PooledInterpreter> InterpreterPool::Take(const std::string& name) {
  const size_t thread = ThreadNumber();
  const MutexLock lock(mutex_);
  if (idle_.empty()) return nullptr;
  auto best = idle_.end() - 1;
  bool has_name = false;
  for (auto each = idle_.end(); idle_.size() > 1 && each != idle_.begin();) {
    const bool is_own = (*--each)->thread == thread;
    if ((has_name && !is_own) || !(*each)->compiled.contains(name)) continue;
    best = each;
    has_name = true;
    if (is_own) break;
  }
  std::unique_ptr<PooledInterpreter> member = std::move(*best);
  idle_.erase(best);
  memory_.store(memory() - member->interpreter.memory(), std::memory_order_relaxed);
  return member;
}

std::unique_ptr<PooledInterpreter> InterpreterPool::Make() const {
  return std::make_unique<PooledInterpreter>(shared_, push_redis_);
}

void InterpreterPool::Return(std::unique_ptr<PooledInterpreter> member, size_t max_bytes) {
  member->thread = ThreadNumber();
  const MutexLock lock(mutex_);
  const size_t bytes = memory() + member->interpreter.memory();
  if (!idle_.empty() && bytes > max_bytes) return;
  memory_.store(bytes, std::memory_order_relaxed);
  idle_.push_back(std::move(member));
}

void InterpreterPool::Clear() {
  std::vector<std::unique_ptr<PooledInterpreter>> freed_after_unlocking;
  const MutexLock lock(mutex_);
  freed_after_unlocking.swap(idle_);
  memory_ = 0;
}

}  // namespace larder
