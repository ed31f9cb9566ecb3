#include "engine/keys/unlocked_walk.h"

#include "engine/transaction/key_locks.h"
#include "engine/transaction/keyspace.h"

namespace larder {

Status WalkUnlocked(Database db, absl::FunctionRef<Status(const ExpiredKeyVisitor&)> walk) {
  Transaction& txn = db.txn();
  // The first reading fixes the transaction's time.
  txn.now();
  if (db.counters().expiring_keys == 0) return walk(nullptr);

  const ActiveWriters writers(txn.keyspace().lock_table());
  bool in_doubt = false;
  RETURN_IF_ERROR(walk([&](std::string_view key) { in_doubt |= writers.MayHold(key); }));
  if (!in_doubt) return OkStatus();
  RETURN_IF_ERROR(txn.RequireMayWait());
  // A writer may be waiting for the memory that this transaction has, which End gives back.
  txn.End();
  txn.Begin(IoMode::kMayWait, txn.author());
  txn.now();
  if (!ActiveWriters(txn.keyspace().lock_table()).Await(/*interruptible=*/true)) {
    return CodedError("BUSY A script is running, and this command would have to wait for it");
  }
  return walk(nullptr);
}

}  // namespace larder
