#include "engine/function_libraries.h"
#include "server/commands/families.h"
#include "server/dispatch/call.h"

namespace larder {
namespace {

// FUNCTION FLUSH [ASYNC | SYNC]
Status FunctionFlush(Call& call) {
  if (call.args.size() > 3 ||
      (call.args.size() == 3 && !call.args.Is(2, "SYNC") && !call.args.Is(2, "ASYNC"))) {
    return Error("FUNCTION FLUSH only supports SYNC|ASYNC option");
  }
  RETURN_IF_ERROR(DeleteAllLibraries(call.txn));
  return call.reply.Ok();
}

// clang-format off
constexpr CommandRow kRows[] = {
    {"function|flush", -2, kWrite | kNoScript | kLocksEverything, {}, FunctionFlush,
     "[ASYNC | SYNC]", "Deletes every library."},
};
// clang-format on

}  // namespace

CommandFamily FunctionCommands() { return {"scripting", kRows}; }

}  // namespace larder
