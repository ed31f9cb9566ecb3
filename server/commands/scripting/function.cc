#include <fmt/core.h>

#include "encoding/glob.h"
#include "encoding/rdb/payload.h"
#include "server/commands/arguments/flush_mode.h"
#include "server/commands/arguments/pattern_limit.h"
#include "server/commands/families.h"
#include "server/commands/scripting/arguments.h"
#include "server/dispatch/admission.h"
#include "server/dispatch/execution.h"
#include "server/dispatch/features.h"
#include "server/resp/map_field.h"
#include "server/scripting/scripting.h"

namespace larder {
namespace {

using Policy = FunctionRegistry::Policy;

constexpr std::string_view kEngine = "LUA";

// FCALL function numkeys [key ...] [arg ...]
Status FCall(SessionCall& call, Scripting& scripting) {
  ASSIGN_OR_RETURN(const auto entry, scripting.functions().Find(call, call.args[1]));
  ASSIGN_OR_RETURN(const size_t key_count, KeyCount(call.args, "Bad number of keys provided"));
  return scripting.Run(call, *entry.library, *entry.function, key_count);
}

// FUNCTION LOAD [REPLACE] source
Status FunctionLoad(Call& call, FunctionRegistry& functions) {
  for (size_t i = 2; i + 1 < call.args.size(); ++i) {
    if (!call.args.Is(i, "REPLACE")) {
      return Error(fmt::format("Unknown option given: {}", call.args[i]));
    }
  }
  const bool replace = call.args.size() > 3;
  ASSIGN_OR_RETURN(const std::string name, functions.Load(call, call.args.back(), replace));
  return call.reply.Bulk(name);
}

// FUNCTION DELETE library
Status FunctionDelete(Call& call, FunctionRegistry& functions) {
  RETURN_IF_ERROR(functions.Delete(call, call.args[2]));
  return call.reply.Ok();
}

// FUNCTION FLUSH [ASYNC | SYNC]
Status FunctionFlush(Call& call, FunctionRegistry& functions) {
  if (call.args.size() > 3) return SubcommandArityError(call.args);
  if (!HasOnlyFlushMode(call.args, 2))
    return Error("FUNCTION FLUSH only supports SYNC|ASYNC option");
  RETURN_IF_ERROR(functions.Flush(call));
  return call.reply.Ok();
}

void Describe(const Function& function, Reply& reply) {
  reply.Map(3);
  MapField(reply, "name").Bulk(function.name);
  MapField(reply, "description").BulkOrNull(function.description);
  std::vector<std::string_view> flags;
  for (size_t i = 0; i < ScriptFlags::kNames.size(); ++i) {
    if (function.flags && function.flags->Has(i)) flags.push_back(ScriptFlags::kNames[i]);
  }
  MapField(reply, "flags").Set(flags.size());
  for (const std::string_view flag : flags) reply.Simple(flag);
}

void Describe(const Library& library, bool with_code, Reply& reply) {
  reply.Map(with_code ? 4 : 3);
  MapField(reply, "library_name").Bulk(library.name);
  MapField(reply, "engine").Bulk(kEngine);
  MapField(reply, "functions").Array(library.functions.size());
  for (const auto& [key, function] : library.functions) Describe(function, reply);
  if (with_code) MapField(reply, "library_code").Bulk(library.source);
}

// FUNCTION LIST [LIBRARYNAME pattern] [WITHCODE]
Status FunctionList(SessionCall& call, FunctionRegistry& functions) {
  std::optional<std::string> pattern;
  bool with_code = false;
  for (ArgReader options(call.args, 2); !options.done();) {
    if (!with_code && options.Take("WITHCODE")) {
      with_code = true;
    } else if (!pattern && options.Take("LIBRARYNAME")) {
      if (options.done()) return Error("library name argument was not given");
      RETURN_IF_ERROR(AdmitPatterns(call.txn, options.rest().first(1)));
      pattern = ToLower(options.TakeWords(1).front());
    } else {
      return Error(fmt::format("Unknown argument {}", options.rest().front()));
    }
  }
  ASSIGN_OR_RETURN(const auto* libraries, functions.All(call));
  RETURN_IF_ERROR(call.txn.Charge(4 * libraries->size()));
  const Reply::Gap gap = call.reply.LeaveGap();
  uint64_t count = 0;
  for (const auto& [name, library] : *libraries) {
    if (pattern && !GlobMatches(*pattern, ToLower(name))) continue;
    Describe(library, with_code, call.reply);
    ++count;
  }
  return call.reply.Fill(gap, &Reply::Array, count);
}

// FUNCTION DUMP
Status FunctionDump(SessionCall& call, FunctionRegistry& functions) {
  ASSIGN_OR_RETURN(const auto* libraries, functions.All(call));
  std::vector<std::string> sources;
  for (const auto& [name, library] : *libraries) {
    // Here, and in a payload that doubles as it grows.
    RETURN_IF_ERROR(call.txn.ReserveForCommand(3 * library.source.size()));
    sources.push_back(library.source);
  }
  return call.reply.Bulk(rdb::FunctionLibrariesPayload(sources));
}

StatusOr<Policy> ParsePolicy(Args args) {
  if (args.size() > 4) return SubcommandArityError(args);
  if (args.size() == 3 || args.Is(3, "APPEND")) return Policy::kAppend;
  if (args.Is(3, "REPLACE")) return Policy::kReplace;
  if (args.Is(3, "FLUSH")) return Policy::kFlush;
  return Error("Wrong restore policy given, value should be either FLUSH, APPEND or REPLACE.");
}

// FUNCTION RESTORE payload [FLUSH | APPEND | REPLACE]
Status FunctionRestore(Call& call, FunctionRegistry& functions) {
  ASSIGN_OR_RETURN(const Policy policy, ParsePolicy(call.args));
  ASSIGN_OR_RETURN(const rdb::Payload payload, rdb::Payload::Check(call.args[2]));
  ASSIGN_OR_RETURN(const std::vector<std::string> sources, payload.ReadFunctionLibraries());
  RETURN_IF_ERROR(functions.Restore(call, sources, policy));
  return call.reply.Ok();
}

// FUNCTION KILL
Status FunctionKill(Call& call, Scripting& scripting) {
  RETURN_IF_ERROR(scripting.running().Kill(ScriptKind::kFunction));
  return call.reply.Ok();
}

// FUNCTION STATS
Status FunctionStats(Call& call, Scripting& scripting, const AdmissionControl& admission) {
  const auto running = scripting.running().DescribeOldest(ScriptKind::kFunction);
  if (!running) RETURN_IF_ERROR(admission.busy());
  Reply& reply = call.reply;
  reply.Map(2);
  if (running) {
    MapField(reply, "running_script").Map(3);
    MapField(reply, "name").Bulk(running->name);
    MapField(reply, "command").BulkArray(running->request);
    MapField(reply, "duration_ms").Integer(running->millis);
  } else {
    MapField(reply, "running_script").Null();
  }
  const FunctionRegistry::Totals totals = scripting.functions().totals();
  MapField(reply, "engines").Map(1);
  MapField(reply, kEngine).Map(2);
  MapField(reply, "libraries_count").Integer(totals.libraries);
  return MapField(reply, "functions_count").Integer(totals.functions);
}

constexpr uint32_t kChangesLibraries = kNoScript | kLocksEverything | kWrite | kSlow;

// clang-format off
constexpr CommandRow kRows[] = {
    {"fcall", -3, kWritingScript, {CountedKeys(2, kEdits)}, With<FCall>,
     "function numkeys [key ...] [arg ...]", "Runs a library's function as one transaction.",
     AllowGrowth},
    {"fcall_ro", -3, kReadingScript, {CountedKeys(2, kReads)}, With<FCall>,
     "function numkeys [key ...] [arg ...]", "Runs a function that declares no-writes.",
     AllowGrowth},
    {"function|delete", 3, kChangesLibraries, {}, With<FunctionDelete>,
     "library", "Deletes a library with its functions."},
    {"function|dump", 2, kNoScript | kSlow, {}, With<FunctionDump>,
     "", "Gives every library as one payload for FUNCTION RESTORE.", AllowGrowth},
    {"function|flush", -2, kChangesLibraries, {}, With<FunctionFlush>,
     "[ASYNC | SYNC]", "Deletes every library."},
    {"function|kill", 2, kNoScript | kAllowBusy, {}, With<FunctionKill>,
     "", "Stops the running function, unless it has written."},
    {"function|list", -2, kNoScript | kRepeatable, {}, With<FunctionList>,
     "[LIBRARYNAME pattern] [WITHCODE]", "Describes the libraries and their functions.",
     AllowGrowth},
    {"function|load", -3, kChangesLibraries | kDenyOom, {}, With<FunctionLoad>,
     "[REPLACE] source", "Stores a library, and gives its name."},
    {"function|restore", -3, kChangesLibraries | kDenyOom, {}, With<FunctionRestore>,
     "payload [FLUSH | APPEND | REPLACE]", "Stores the libraries of a FUNCTION DUMP."},
    {"function|stats", 2, kNoScript | kAllowBusy | kReadsUnlocked, {}, With<FunctionStats>,
     "", "Describes the running function, and counts libraries and functions."},
};
// clang-format on

}  // namespace

CommandFamily FunctionCommands() { return {"scripting", kRows}; }

}  // namespace larder
