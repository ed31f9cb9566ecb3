#include "server/commands/arguments/flush_mode.h"
#include "server/commands/families.h"
#include "server/commands/scripting/arguments.h"
#include "server/scripting/scripting.h"
#include "server/server.h"

namespace larder {
namespace {

using Tenure = ScriptCache::Tenure;

ScriptCache& Scripts(const Call& call) { return call.server.scripting().scripts(); }

Status NoScriptError() { return CodedError("NOSCRIPT No matching script. Please use EVAL."); }

// EVAL script numkeys [key ...] [arg ...]
Status Eval(Call& call) {
  ASSIGN_OR_RETURN(const size_t key_count, KeyCount(call.args));
  ScriptCache& scripts = Scripts(call);
  ASSIGN_OR_RETURN(const Script* script, scripts.Add(call.txn, call.args[1], Tenure::kEvictable));
  return ScriptRun::Run(call, scripts.interpreter(), *script, key_count);
}

// EVALSHA sha1 numkeys [key ...] [arg ...]
Status EvalSha(Call& call) {
  const std::optional<Digest> digest = Digest::FromText(call.args[1]);
  if (!digest) return NoScriptError();
  ASSIGN_OR_RETURN(const size_t key_count, KeyCount(call.args));
  ScriptCache& scripts = Scripts(call);
  const Script* script = scripts.Use(*digest);
  if (script == nullptr) return NoScriptError();
  return ScriptRun::Run(call, scripts.interpreter(), *script, key_count);
}

// SCRIPT LOAD script
Status ScriptLoad(Call& call) {
  ASSIGN_OR_RETURN(const Script* script, Scripts(call).Add(call.txn, call.args[2], Tenure::kKept));
  return call.reply.Bulk(script->name);
}

// SCRIPT EXISTS sha1 [sha1 ...]
Status ScriptExists(Call& call) {
  call.reply.Array(call.args.size() - 2);
  for (const std::string_view text : call.args.subspan(2)) {
    const std::optional<Digest> digest = Digest::FromText(text);
    call.reply.Integer(digest && Scripts(call).Contains(*digest) ? 1 : 0);
  }
  return OkStatus();
}

// SCRIPT FLUSH [ASYNC | SYNC]
Status ScriptFlush(Call& call) {
  if (!HasOnlyFlushMode(call.args, 2)) return Error("SCRIPT FLUSH only support SYNC|ASYNC option");
  Scripts(call).Clear();
  return call.reply.Ok();
}

// SCRIPT KILL
Status ScriptKill(Call& call) {
  RETURN_IF_ERROR(call.server.scripting().running().Kill(ScriptKind::kEval));
  return call.reply.Ok();
}

// SCRIPT DEBUG NO
Status ScriptDebug(Call& call) {
  if (call.args.Is(2, "NO")) return call.reply.Ok();
  if (call.args.Is(2, "YES") || call.args.Is(2, "SYNC")) return Error("Larder has no Lua debugger");
  return Error("Use SCRIPT DEBUG YES/SYNC/NO");
}

// clang-format off
constexpr CommandRow kRows[] = {
    {"eval", -3, kWritingScript, {CountedKeys(2, kEdits)}, Eval,
     "script numkeys [key ...] [arg ...]", "Runs a Lua script as one transaction."},
    {"eval_ro", -3, kReadingScript, {CountedKeys(2, kReads)}, Eval,
     "script numkeys [key ...] [arg ...]", "Runs a Lua script that may only read."},
    {"evalsha", -3, kWritingScript, {CountedKeys(2, kEdits)}, EvalSha,
     "sha1 numkeys [key ...] [arg ...]", "Runs a cached script as one transaction."},
    {"evalsha_ro", -3, kReadingScript, {CountedKeys(2, kReads)}, EvalSha,
     "sha1 numkeys [key ...] [arg ...]", "Runs a cached script that may only read."},
    {"script|debug", 3, kNoScript, {}, ScriptDebug,
     "NO", "Accepts only NO, as there is no debugger."},
    {"script|exists", -3, kNoScript | kReadsUnlocked, {}, ScriptExists,
     "sha1 [sha1 ...]", "Says which of the scripts are cached."},
    {"script|flush", -2, kNoScript | kLocksEverything | kSlow, {}, ScriptFlush,
     "[ASYNC | SYNC]", "Empties the script cache."},
    {"script|kill", 2, kNoScript | kAllowBusy, {}, ScriptKill,
     "", "Stops the running script, unless it has written."},
    {"script|load", 3, kNoScript | kStale | kLocksEverything, {}, ScriptLoad,
     "script", "Caches a script without running it, and gives its SHA-1."},
};
// clang-format on

}  // namespace

CommandFamily ScriptCommands() { return {"scripting", kRows}; }

}  // namespace larder
