#include "server/replication/upstream_record.h"

#include <cassert>

#include "engine/commit/durability.h"
#include "engine/transaction/database.h"
#include "engine/transaction/function_libraries.h"
#include "engine/transaction/key_locks.h"
#include "engine/transaction/keyspace.h"
#include "engine/transaction/transaction.h"
#include "server/scripting/function_registry.h"

namespace larder {

StatusOr<std::optional<Upstream>> ReadUpstream(Transaction& txn) {
  ASSIGN_OR_RETURN(const Record record, txn.Get(UpstreamKey()));
  if (!record.present()) return std::nullopt;
  return DecodeUpstream(record.value());
}

void WriteUpstream(Transaction& txn, const Upstream& upstream) {
  txn.Put(UpstreamKey(), EncodeUpstream(upstream));
}

Status RunWithEveryLock(Keyspace& keyspace, const std::function<Status(Transaction&)>& work) {
  KeyLocks locks(keyspace.lock_table());
  locks.AddEverything();
  RETURN_IF_ERROR(keyspace.Run(locks, work));
  return keyspace.durability().WriteLog(IoMode::kMayWait);
}

Status DiscardData(Transaction& txn, FunctionRegistry& functions) {
  assert(txn.HasEveryLock());
  for (int number = 0; number < txn.keyspace().database_count(); ++number) {
    Database(txn, number).Flush();
  }
  functions.Invalidate();
  return DeleteAllLibraries(txn);
}

}  // namespace larder
