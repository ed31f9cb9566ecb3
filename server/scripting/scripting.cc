#include "server/scripting/scripting.h"

#include "engine/engine.h"
#include "engine/transaction/key_locks.h"
#include "server/config/options.h"
#include "server/server.h"

namespace larder {

Scripting::Scripting(Server& server)
    : server_(server),
      charge_(server.memory(), MemoryUse::kScripts),
      memory_{.limit = [&options = server.options()] { return options.LuaMemoryLimit(); },
              // With what the allocator rounds up.
              .report = [this](size_t used) { charge_.Set(used + used / 8); }},
      scripts_(memory_, server.statistics()),
      functions_(memory_) {}

Status Scripting::ReloadLibraries() {
  KeyLocks locks(server_.engine().keyspace().lock_table());
  locks.AddEverything();
  locks.Acquire(IoMode::kMayWait);
  Transaction txn(server_.engine().keyspace(), locks);
  txn.Begin(IoMode::kMayWait);
  return functions_.Reload(txn);
}

bool Scripting::DeclaresNoWrites(const Command& command, Args args) const {
  std::optional<ScriptFlags> flags;
  if (command.name.starts_with("fcall")) {
    flags = functions_.FlagsOf(args[1]);
  } else if (!command.name.starts_with("evalsha")) {
    flags = ParseScript(args[1]).value_or(ScriptSource()).flags;
  } else if (const std::optional<Digest> digest = Digest::FromText(args[1])) {
    flags = scripts_.FlagsOf(*digest);
  }
  return flags && flags->no_writes();
}

}  // namespace larder
