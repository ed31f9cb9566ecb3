#ifndef LARDER_SERVER_SCRIPTING_INTERPRETER_POOL_H_
#define LARDER_SERVER_SCRIPTING_INTERPRETER_POOL_H_

#include <atomic>
#include <cstddef>
#include <memory>
#include <string>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "engine/scripting/lua/interpreter.h"
#include "engine/system/mutex.h"

namespace larder {

// An interpreter with the scripts or the functions that it has compiled so far.
struct PooledInterpreter {
  PooledInterpreter(LuaMemory& memory, void (*push_redis)(lua_State*))
      : interpreter(memory, push_redis) {}

  Interpreter interpreter;
  // By the name of the Script.
  absl::flat_hash_map<std::string, LuaReference> compiled;
  size_t source_bytes = 0;
  // The ThreadNumber of its latest user.
  size_t thread = 0;
};

// The interpreters that are not running. No code can leave anything in one that other code would
// see, so a script may run in any of them. Thread-safe.
class InterpreterPool {
 public:
  InterpreterPool(LuaMemory& memory, void (*push_redis)(lua_State*))
      : shared_(memory), push_redis_(push_redis) {}

  // Prefers one that has compiled `name`, and among those one that this thread has used, which is
  // in its processor's cache. Null if there is none.
  std::unique_ptr<PooledInterpreter> Take(const std::string& name);
  std::unique_ptr<PooledInterpreter> Make() const;
  // Keeps it if it is the only one, or if the pool then takes no more than `max_bytes`.
  void Return(std::unique_ptr<PooledInterpreter> member, size_t max_bytes);
  void Clear();

  size_t memory() const { return memory_.load(std::memory_order_relaxed); }

 private:
  LuaMemory& shared_;
  void (*const push_redis_)(lua_State*);
  Mutex mutex_;
  // The latest to have returned comes last.
  std::vector<std::unique_ptr<PooledInterpreter>> idle_ ABSL_GUARDED_BY(mutex_);
  // Changes under the mutex.
  std::atomic<size_t> memory_ = 0;
};

}  // namespace larder

#endif  // LARDER_SERVER_SCRIPTING_INTERPRETER_POOL_H_
