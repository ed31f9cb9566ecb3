#include "server/scripting/scripting.h"

#include <cassert>
#include <utility>

#include "engine/transaction/key_locks.h"
#include "engine/transaction/keyspace.h"
#include "server/config/options.h"

namespace larder {

Scripting::Scripting(const Options& options, Keyspace& keyspace, Dispatcher& dispatcher,
                     Statistics& statistics, DenialLog& denials, std::function<bool()> is_replica)
    : keyspace_(keyspace),
      charge_(keyspace.memory(), MemoryUse::kScripts),
      memory_{.limit = [&options] { return options.LuaMemoryLimit(); },
              // With what the allocator rounds up.
              .report = [this](size_t used) { charge_.Set(used + used / 8); }},
      scripts_(memory_, statistics),
      functions_(memory_),
      host_{options, dispatcher, statistics, denials, running_, std::move(is_replica)} {}

Status Scripting::Run(SessionCall& call, const Script& script, size_t key_count) {
  Interpreter& interpreter =
      script.kind == ScriptKind::kEval ? scripts_.interpreter() : functions_.interpreter();
  return ScriptRun::Run(host_, call, interpreter, script, key_count);
}

Status Scripting::ReloadLibraries() {
  KeyLocks locks(keyspace_.lock_table());
  locks.AddEverything();
  locks.Acquire(IoMode::kMayWait);
  Transaction txn(keyspace_, locks);
  txn.Begin(IoMode::kMayWait);
  return functions_.Reload(txn);
}

bool Scripting::DeclaresNoWrites(const Command& command, Args args) const {
  assert(command.Has(kRunsScript) && command.Accepts(args.size()));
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
