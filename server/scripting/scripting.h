#ifndef LARDER_SERVER_SCRIPTING_SCRIPTING_H_
#define LARDER_SERVER_SCRIPTING_SCRIPTING_H_

#include <functional>

#include "server/dispatch/admission_checks.h"
#include "server/scripting/function_registry.h"
#include "server/scripting/running_script.h"
#include "server/scripting/script_cache.h"
#include "server/scripting/script_run.h"

namespace larder {

// All that a server keeps for scripts and functions. Their commands take every key lock, so one
// runs at a time, and those locks guard the two interpreters.
class Scripting : public ScriptCheck {
 public:
  Scripting(const Options& options, Keyspace& keyspace, Dispatcher& dispatcher,
            Statistics& statistics, DenialLog& denials, std::function<bool()> is_replica);

  ScriptCache& scripts() { return scripts_; }
  FunctionRegistry& functions() { return functions_; }
  RunningScript& running() { return running_; }

  // Runs a script of scripts() or functions(). Argument 2 of `call` is `key_count`, and is checked.
  Status Run(SessionCall& call, const Script& script, size_t key_count);

  // Compiles the stored libraries: at start-up, and after anything but a FUNCTION command has
  // changed their records. It waits for every key lock, so the caller must hold none; one that does
  // can call functions().Invalidate().
  Status ReloadLibraries();

  bool DeclaresNoWrites(const Command& command, Args args) const override;

 private:
  Keyspace& keyspace_;
  MemoryCharge charge_;
  LuaMemory memory_;
  ScriptCache scripts_;
  FunctionRegistry functions_;
  RunningScript running_;
  const ScriptHost host_;
};

}  // namespace larder

#endif  // LARDER_SERVER_SCRIPTING_SCRIPTING_H_
