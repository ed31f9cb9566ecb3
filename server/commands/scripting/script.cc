#include "server/commands/arguments/flush_mode.h"
#include "server/commands/families.h"
#include "server/commands/scripting/arguments.h"
#include "server/dispatch/execution.h"
#include "server/dispatch/features.h"
#include "server/scripting/scripting.h"

namespace larder {
namespace {

using Tenure = ScriptCache::Tenure;

Status NoScriptError() { return CodedError("NOSCRIPT No matching script. Please use EVAL."); }

// EVAL script numkeys [key ...] [arg ...]
Status Eval(SessionCall& call, Scripting& scripting) {
  ASSIGN_OR_RETURN(const size_t key_count, KeyCount(call.args));
  ASSIGN_OR_RETURN(const auto script, scripting.Load(call, call.args[1], Tenure::kEvictable));
  return scripting.Run(call, *script, key_count);
}

// EVALSHA sha1 numkeys [key ...] [arg ...]
Status EvalSha(SessionCall& call, Scripting& scripting) {
  const std::optional<Digest> digest = Digest::FromText(call.args[1]);
  if (!digest) return NoScriptError();
  ASSIGN_OR_RETURN(const size_t key_count, KeyCount(call.args));
  if (const auto script = scripting.scripts().Use(*digest)) {
    return scripting.Run(call, *script, key_count);
  }
  // The commands of one transaction must not see scripts that others add meanwhile, nor one that a
  // later EVAL of its own has left in the cache in an attempt that was dropped.
  if (call.origin == Origin::kMulti) RETURN_IF_ERROR(call.execution.RequireLastAttempt());
  return NoScriptError();
}

// SCRIPT LOAD script
Status ScriptLoad(SessionCall& call, Scripting& scripting) {
  ASSIGN_OR_RETURN(const auto script, scripting.Load(call, call.args[2], Tenure::kKept));
  return call.reply.Bulk(script->name);
}

// SCRIPT EXISTS sha1 [sha1 ...]
Status ScriptExists(Call& call, Scripting& scripting) {
  call.reply.Array(call.args.size() - 2);
  for (const std::string_view text : call.args.subspan(2)) {
    const std::optional<Digest> digest = Digest::FromText(text);
    call.reply.Integer(digest && scripting.scripts().Contains(*digest) ? 1 : 0);
  }
  return OkStatus();
}

// SCRIPT FLUSH [ASYNC | SYNC]
Status ScriptFlush(Call& call, Scripting& scripting) {
  if (!HasOnlyFlushMode(call.args, 2)) return Error("SCRIPT FLUSH only support SYNC|ASYNC option");
  scripting.FlushScripts();
  return call.reply.Ok();
}

// SCRIPT KILL
Status ScriptKill(Call& call, Scripting& scripting) {
  RETURN_IF_ERROR(scripting.running().Kill(ScriptKind::kEval));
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
    {"eval", -3, kWritingScript, {CountedKeys(2, kEdits)}, With<Eval>,
     "script numkeys [key ...] [arg ...]", "Runs a Lua script as one transaction.", AllowGrowth},
    {"eval_ro", -3, kReadingScript, {CountedKeys(2, kReads)}, With<Eval>,
     "script numkeys [key ...] [arg ...]", "Runs a Lua script that may only read.", AllowGrowth},
    {"evalsha", -3, kWritingScript, {CountedKeys(2, kEdits)}, With<EvalSha>,
     "sha1 numkeys [key ...] [arg ...]", "Runs a cached script as one transaction.",
     AllowGrowth},
    {"evalsha_ro", -3, kReadingScript, {CountedKeys(2, kReads)}, With<EvalSha>,
     "sha1 numkeys [key ...] [arg ...]", "Runs a cached script that may only read.",
     AllowGrowth},
    {"script|debug", 3, kNoScript, {}, ScriptDebug,
     "NO", "Accepts only NO, as there is no debugger."},
    {"script|exists", -3, kNoScript | kReadsUnlocked, {}, With<ScriptExists>,
     "sha1 [sha1 ...]", "Says which of the scripts are cached."},
    {"script|flush", -2, kNoScript | kLocksEverything | kSlow, {}, With<ScriptFlush>,
     "[ASYNC | SYNC]", "Empties the script cache."},
    {"script|kill", 2, kNoScript | kAllowBusy, {}, With<ScriptKill>,
     "", "Stops the running script, unless it has written."},
    {"script|load", 3, kNoScript | kStale, {}, With<ScriptLoad>,
     "script", "Caches a script without running it, and gives its SHA-1.", AllowGrowth},
};
// clang-format on

}  // namespace

CommandFamily ScriptCommands() { return {"scripting", kRows}; }

}  // namespace larder
