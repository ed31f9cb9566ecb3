// The commands on whole databases. Each takes the same time at any size.

#include <limits>

#include "engine/transaction/keyspace.h"
#include "server/commands/arguments/flush_mode.h"
#include "server/commands/families.h"
#include "server/dispatch/features.h"
#include "server/dispatch/watches.h"

namespace larder {
namespace {

// DBSIZE
Status DbSize(Call& call) { return call.reply.Integer(call.db.counters().keys); }

// FLUSHDB [ASYNC | SYNC]
Status FlushDb(Call& call) {
  if (!HasOnlyFlushMode(call.args, 1)) return SyntaxError();
  call.db.Flush();
  return call.reply.Ok();
}

// FLUSHALL [ASYNC | SYNC]
Status FlushAll(Call& call) {
  if (!HasOnlyFlushMode(call.args, 1)) return SyntaxError();
  const int databases = call.txn.keyspace().database_count();
  RETURN_IF_ERROR(call.txn.Charge(databases));
  for (int number = 0; number < databases; ++number) Database(call.txn, number).Flush();
  return call.reply.Ok();
}

// SWAPDB index1 index2
Status SwapDb(Call& call, Watches& watches) {
  // Both must be numbers before either can be out of range.
  using Limits = std::numeric_limits<int>;
  RETURN_IF_ERROR(
      call.args.IntBetween(1, Limits::min(), Limits::max(), "invalid first DB index").status());
  ASSIGN_OR_RETURN(const Database second, call.DatabaseAt(2, "invalid second DB index"));
  ASSIGN_OR_RETURN(const Database first, call.DatabaseAt(1));
  if (first.number() == second.number()) return call.reply.Ok();
  first.SwapWith(second);
  for (const Database db : {first, second}) {
    RETURN_IF_ERROR(watches.TouchExisting(call, db));
  }
  return call.reply.Ok();
}

constexpr uint32_t kSweeping = kWrite | kKeyspaceCategory | kDangerous | kLocksEverything;

// clang-format off
constexpr CommandRow kRows[] = {
    {"dbsize", 1, kReadOnly | kReadsUnlocked | kFast | kKeyspaceCategory, {}, DbSize,
     "", "Counts the keys of the selected database."},
    {"flushall", -1, kSweeping, {}, FlushAll,
     "[ASYNC | SYNC]", "Empties every database."},
    {"flushdb", -1, kSweeping, {}, FlushDb,
     "[ASYNC | SYNC]", "Empties the selected database."},
    {"swapdb", 3, kSweeping | kFast, {}, With<SwapDb>,
     "index1 index2", "Exchanges the contents of two databases."},
};
// clang-format on

}  // namespace

CommandFamily DatabaseCommands() { return {"server", kRows}; }

}  // namespace larder
