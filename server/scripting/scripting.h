#ifndef LARDER_SERVER_SCRIPTING_SCRIPTING_H_
#define LARDER_SERVER_SCRIPTING_SCRIPTING_H_

#include "server/dispatch/admission_checks.h"
#include "server/scripting/function_registry.h"
#include "server/scripting/running_script.h"
#include "server/scripting/script_cache.h"

namespace larder {

// All that a server keeps for scripts and functions. Their commands take every key lock, so one
// runs at a time, and those locks guard the two interpreters.
class Scripting : public ScriptCheck {
 public:
  explicit Scripting(Server& server);

  ScriptCache& scripts() { return scripts_; }
  FunctionRegistry& functions() { return functions_; }
  RunningScript& running() { return running_; }

  // Compiles the stored libraries: at start-up, and after anything but a FUNCTION command has
  // changed their records. It waits for every key lock, so the caller must hold none; one that does
  // can call functions().Invalidate().
  Status ReloadLibraries();

  // Whether a request runs a script that declares no-writes. Needs no locks.
  // REQUIRES: `command` has kRunsScript and accepts `args`.
  bool DeclaresNoWrites(const Command& command, Args args) const override;

 private:
  Server& server_;
  MemoryCharge charge_;
  LuaMemory memory_;
  ScriptCache scripts_;
  FunctionRegistry functions_;
  RunningScript running_;
};

}  // namespace larder

#endif  // LARDER_SERVER_SCRIPTING_SCRIPTING_H_
