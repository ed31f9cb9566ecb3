// The commands that look for keys. They hold the lock of no key, so they hide what has expired and
// leave its deletion to the sweeper.

#include "engine/key_cursor.h"
#include "server/commands/families.h"
#include "server/dispatch/call.h"

namespace larder {
namespace {

// KEYS pattern
Status Keys(Call& call) {
  const Reply::Gap gap = call.reply.LeaveGap();
  uint64_t count = 0;
  KeyCursor keys(call.db, {.pattern = call.args[1]});
  while (keys.Next()) {
    if (!keys.matches()) continue;
    call.reply.Bulk(keys.key());
    ++count;
  }
  RETURN_IF_ERROR(keys.status());
  return call.reply.Fill(gap, &Reply::Array, count);
}

// clang-format off
constexpr CommandRow kRows[] = {
    {"keys", 2, kReadOnly | kDangerous, {}, Keys,
     "pattern", "Lists all the keys that match a pattern."},
};
// clang-format on

}  // namespace

CommandFamily KeyspaceCommands() { return {"generic", kRows}; }

}  // namespace larder
