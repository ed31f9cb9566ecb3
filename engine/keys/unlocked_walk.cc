#include "engine/keys/unlocked_walk.h"

#include "engine/engine.h"
#include "engine/key_locks.h"

namespace larder {

Status WalkUnlocked(Database db, absl::FunctionRef<Status(const ExpiredKeyVisitor&)> walk) {
  Transaction& txn = db.txn();
  // The first reading fixes the transaction's time.
  txn.now();
  if (db.counters().expiring_keys == 0) return walk(nullptr);

  const ActiveWriters writers(txn.engine().lock_table());
  bool in_doubt = false;
  RETURN_IF_ERROR(walk([&](std::string_view key) { in_doubt |= writers.MayHold(key); }));
  if (!in_doubt) return OkStatus();
  RETURN_IF_ERROR(txn.RequirePatience());
  // A writer may be waiting for the memory that this transaction has, which End gives back.
  txn.End();
  txn.Begin(Patience::kMayWait, txn.author());
  txn.now();
  ActiveWriters(txn.engine().lock_table()).Await();
  return walk(nullptr);
}

}  // namespace larder
