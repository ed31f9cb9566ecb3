#include "server/scripting/scripting.h"

#include <fmt/core.h>

#include <algorithm>
#include <cassert>
#include <memory>
#include <utility>

#include "engine/scripting/lua/sandbox.h"
#include "engine/scripting/lua/stack.h"
#include "engine/transaction/key_locks.h"
#include "engine/transaction/keyspace.h"
#include "server/config/options.h"
#include "server/dispatch/dispatcher.h"
#include "server/dispatch/execution.h"
#include "server/scripting/redis_library.h"

namespace larder {
namespace {

constexpr size_t kSourceBytesPerWork = 256;
// More than a new interpreter takes.
constexpr size_t kNewInterpreterBytes = 128 << 10;
constexpr uint64_t kNewInterpreterWork = 512;

}  // namespace

Scripting::Scripting(const Options& options, Keyspace& keyspace, Dispatcher& dispatcher,
                     Statistics& statistics, DenialLog& denials, std::function<bool()> is_replica)
    : keyspace_(keyspace),
      memory_{.limit = [&options] { return options.LuaMemoryLimit(); },
              // With what the allocator rounds up.
              .report = [&account = keyspace.memory()](
                            int64_t bytes) { account.Add(MemoryUse::kScripts, bytes + bytes / 8); },
              .reclaim =
                  [this] {
                    interpreters_.Clear();
                    functions_.copies().Clear();
                  }},
      scripts_(memory_, statistics),
      interpreters_(memory_, PushRedisForScripts),
      functions_(memory_),
      running_(dispatcher.admission()),
      host_{options, dispatcher, statistics, denials, running_, std::move(is_replica)} {}

StatusOr<ScriptCache::Handle> Scripting::Load(SessionCall& call, std::string_view source,
                                              ScriptCache::Tenure tenure) {
  RETURN_IF_ERROR(call.txn.Charge(source.size() / kSourceBytesPerWork));
  if (ScriptCache::Handle cached = scripts_.UseSource(source, tenure)) return cached;
  ASSIGN_OR_RETURN(const ScriptSource parsed, ParseScript(source));
  if (source.size() > memory_.source_limit()) {
    return Error("The script is larger than lua-memory-limit allows");
  }
  const auto script = std::make_shared<const CachedScript>(
      CachedScript{{ScriptKind::kEval, std::string(Digest::Of(source).text()), parsed.flags},
                   std::string(source)});
  RETURN_IF_ERROR(WithInterpreter(
      call, interpreters_, script->name,
      [&](PooledInterpreter& member) { return Compiled(member, call.txn, *script).status(); }));
  RETURN_IF_ERROR(scripts_.Add(script, tenure));
  return script;
}

Status Scripting::Run(SessionCall& call, const CachedScript& script, size_t key_count) {
  return WithInterpreter(
      call, interpreters_, script.name, [&](PooledInterpreter& member) -> Status {
        ASSIGN_OR_RETURN(const LuaReference* code, Compiled(member, call.txn, script));
        return ScriptRun::Run(host_, call, script, member.interpreter, *code, key_count);
      });
}

Status Scripting::Run(SessionCall& call, const Library& library, const Function& function,
                      size_t key_count) {
  if (function.has_state) RETURN_IF_ERROR(call.execution.RequireLastAttempt());
  if (call.txn.HasEveryLock()) {
    return ScriptRun::Run(host_, call, function, functions_.interpreter(), function.function,
                          key_count);
  }
  return WithInterpreter(call, functions_.copies(), function.name, [&](PooledInterpreter& member) {
    auto code = member.compiled.find(function.name);
    if (code == member.compiled.end()) {
      StatusOr<Library> copy = CopyLibrary(member.interpreter, call.txn, library.source);
      if (!copy.ok()) return call.execution.RequireEveryLock();
      for (auto& [key, each] : copy->functions)
        member.compiled[each.name] = std::move(each.function);
      code = member.compiled.find(function.name);
    }
    return ScriptRun::Run(host_, call, function, member.interpreter, code->second, key_count);
  });
}

Status Scripting::WithInterpreter(SessionCall& call, InterpreterPool& pool, const std::string& name,
                                  absl::FunctionRef<Status(PooledInterpreter&)> use) {
  // Half of what the sources and the libraries leave, so that other transactions fit beside them.
  const size_t lasting = scripts_.bytes() + functions_.interpreter().memory();
  const size_t work_limit = keyspace_.work_limit();
  const size_t limit = std::min(memory_.limit(), work_limit == 0 ? SIZE_MAX : work_limit);
  const size_t shared = (limit - std::min(limit, lasting)) / 2;
  const bool is_alone = call.txn.HasEveryLock();

  std::unique_ptr<PooledInterpreter> member = pool.Take(name);
  if (member == nullptr) {
    const bool fits = memory_.used + kNewInterpreterBytes <= lasting + shared;
    if (!fits) RETURN_IF_ERROR(call.execution.RequireEveryLock());
    RETURN_IF_ERROR(call.txn.Charge(kNewInterpreterWork));
    member = pool.Make();
  }
  member->interpreter.set_ceiling(is_alone ? std::nullopt : std::optional(lasting + shared));
  Status status = use(*member);
  // It may be crowded by all that it has compiled, and so does not go back.
  if (member->interpreter.TakeCrowded()) return call.execution.RequireEveryLock();
  pool.Return(std::move(member), shared / 4);
  return status;
}

StatusOr<const LuaReference*> Scripting::Compiled(PooledInterpreter& member, Transaction& txn,
                                                  const CachedScript& script) const {
  if (const auto found = member.compiled.find(script.name); found != member.compiled.end()) {
    return &found->second;
  }
  // It does not hear of evictions, so it starts afresh once it has much more than the cache.
  if (member.compiled.size() > scripts_.size() + ScriptCache::kMaxEvictable ||
      member.source_bytes > memory_.source_limit()) {
    member.compiled.clear();
    member.source_bytes = 0;
  }
  ASSIGN_OR_RETURN(const ScriptSource parsed, ParseScript(script.source));
  LuaReference code;
  TransactionSupervisor supervisor(txn);
  RETURN_IF_ERROR(member.interpreter.Protect(supervisor, [&](lua_State* lua) {
    if (!Compile(lua, parsed.code, "@user_script")) {
      return Error(fmt::format("Error compiling script (new function): {}", StringAt(lua, -1)));
    }
    code = LuaReference(lua);
    return OkStatus();
  }));
  member.source_bytes += script.source.size();
  return &(member.compiled[script.name] = std::move(code));
}

void Scripting::FlushScripts() {
  scripts_.Clear();
  interpreters_.Clear();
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
