// The commands that look for keys. They hold the lock of no key, so they hide what has expired and
// leave its deletion to the sweeper.

#include "engine/keys/key_cursor.h"
#include "engine/keys/key_scan.h"
#include "engine/keys/random_key.h"
#include "engine/keys/unlocked_walk.h"
#include "engine/types/type_table.h"
#include "server/commands/arguments/scan_options.h"
#include "server/commands/families.h"
#include "server/dispatch/call.h"

namespace larder {
namespace {

// The handler that runs `kWalk` within WalkUnlocked.
template <Status (*kWalk)(Call&, const ExpiredKeyVisitor&)>
Status Unlocked(Call& call) {
  const uint64_t start = call.reply.position();
  return WalkUnlocked(call.db, [&](const ExpiredKeyVisitor& on_expired) {
    call.reply.Rewind(start);
    return kWalk(call, on_expired);
  });
}

// KEYS pattern
Status Keys(Call& call, const ExpiredKeyVisitor& on_expired) {
  const Reply::Gap gap = call.reply.LeaveGap();
  uint64_t count = 0;
  KeyCursor keys(call.db, {.pattern = call.args[1], .on_expired = on_expired});
  while (keys.Next()) {
    if (!keys.matches()) continue;
    call.reply.Bulk(keys.key());
    ++count;
  }
  RETURN_IF_ERROR(keys.status());
  return call.reply.Fill(gap, &Reply::Array, count);
}

// SCAN cursor [MATCH pattern] [COUNT count] [TYPE type]
Status Scan(Call& call, const ExpiredKeyVisitor& on_expired) {
  ASSIGN_OR_RETURN(const uint64_t cursor, ParseScanCursor(call.args[1]));
  ASSIGN_OR_RETURN(const ScanOptions options, ParseScanOptions(call.args, ScanOf::kKeys));
  KeyFilter filter{.pattern = options.pattern.value_or("*"), .on_expired = on_expired};
  if (options.type) {
    filter.type = ParseValueType(*options.type);
    if (!filter.type) return EmptyScan(call.reply);
  }
  ScanReply reply(call.reply);
  ASSIGN_OR_RETURN(const uint64_t next, ScanKeys(call.db, filter, cursor, options.count,
                                                 [&](std::string_view key) { reply.Add(key); }));
  return reply.Finish(next);
}

// RANDOMKEY
Status PickKey(Call& call, const ExpiredKeyVisitor& on_expired) {
  ASSIGN_OR_RETURN(const std::optional<std::string> key, RandomKey(call.db, on_expired));
  return call.reply.BulkOrNull(key);
}

// clang-format off
constexpr CommandRow kRows[] = {
    {"keys", 2, kReadOnly | kReadsUnlocked | kDangerous, {}, Unlocked<Keys>,
     "pattern", "Lists all the keys that match a pattern."},
    {"randomkey", 1, kReadOnly | kReadsUnlocked, {}, Unlocked<PickKey>,
     "", "Picks a key at random."},
    {"scan", -2, kReadOnly | kReadsUnlocked, {}, Unlocked<Scan>,
     "cursor [MATCH pattern] [COUNT count] [TYPE type]",
     "Lists some keys, and gives the cursor that leads to the next ones."},
};
// clang-format on

}  // namespace

CommandFamily KeyspaceCommands() { return {"generic", kRows}; }

}  // namespace larder
