#ifndef LARDER_SERVER_SCRIPTING_SCRIPTING_H_
#define LARDER_SERVER_SCRIPTING_SCRIPTING_H_

#include <functional>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "server/dispatch/admission_checks.h"
#include "server/scripting/function_registry.h"
#include "server/scripting/interpreter_pool.h"
#include "server/scripting/running_scripts.h"
#include "server/scripting/script_cache.h"
#include "server/scripting/script_run.h"

namespace larder {

// All that a server keeps for scripts and functions. Several run at once, each in an interpreter
// from a pool. Together they may use only a part of Lua's memory: one that needs more runs again
// with every lock, and so alone, and then has all of it. Thread-safe.
class Scripting : public ScriptCheck {
 public:
  Scripting(const Options& options, Keyspace& keyspace, Dispatcher& dispatcher,
            Statistics& statistics, DenialLog& denials, std::function<bool()> is_replica);

  ScriptCache& scripts() { return scripts_; }
  FunctionRegistry& functions() { return functions_; }
  RunningScripts& running() { return running_; }
  // Of the interpreters for scripts that are not running.
  size_t script_memory() const { return interpreters_.memory(); }

  // In these, the locks of `call` must be able to grow, or be all.
  //
  // Puts `source` in scripts(), if it compiles.
  StatusOr<ScriptCache::Handle> Load(SessionCall& call, std::string_view source,
                                     ScriptCache::Tenure tenure);
  // Argument 2 of `call` is `key_count`, and has been checked.
  Status Run(SessionCall& call, const CachedScript& script, size_t key_count);
  Status Run(SessionCall& call, const Library& library, const Function& function, size_t key_count);

  // The caller holds every key lock.
  void FlushScripts();

  // Compiles the stored libraries: at start-up, and after anything but a FUNCTION command has
  // changed their records. It waits for every key lock, so the caller must hold none; one that does
  // can call functions().Invalidate().
  Status ReloadLibraries();

  bool DeclaresNoWrites(const Command& command, Args args) const override;

 private:
  Status WithInterpreter(SessionCall& call, InterpreterPool& pool, const std::string& name,
                         absl::FunctionRef<Status(PooledInterpreter&)> use);
  StatusOr<const LuaReference*> Compiled(PooledInterpreter& member, Transaction& txn,
                                         const CachedScript& script) const;

  Keyspace& keyspace_;
  LuaMemory memory_;
  ScriptCache scripts_;
  InterpreterPool interpreters_;
  FunctionRegistry functions_;
  RunningScripts running_;
  const ScriptHost host_;
};

}  // namespace larder

#endif  // LARDER_SERVER_SCRIPTING_SCRIPTING_H_
