#include "server/replication/upstream_record.h"

#include "engine/commit/durability.h"
#include "engine/engine.h"
#include "engine/transaction/database.h"
#include "engine/transaction/function_libraries.h"
#include "engine/transaction/key_locks.h"
#include "server/scripting/scripting.h"
#include "server/server.h"

namespace larder {

StatusOr<std::optional<Upstream>> ReadUpstream(Transaction& txn) {
  ASSIGN_OR_RETURN(const Record record, txn.Get(UpstreamKey()));
  if (!record.present()) return std::nullopt;
  return DecodeUpstream(record.value());
}

void WriteUpstream(Transaction& txn, const Upstream& upstream) {
  txn.Put(UpstreamKey(), EncodeUpstream(upstream));
}

Status RunAlone(Server& server, const std::function<Status(Transaction&)>& work) {
  Engine& engine = server.engine();
  KeyLocks locks(engine.keyspace().lock_table());
  locks.AddEverything();
  RETURN_IF_ERROR(engine.keyspace().Run(locks, work));
  return engine.keyspace().durability().WriteLog(IoMode::kMayWait);
}

Status DiscardData(Server& server, Transaction& txn) {
  for (int number = 0; number < txn.keyspace().database_count(); ++number) {
    Database(txn, number).Flush();
  }
  server.scripting().functions().Invalidate();
  return DeleteAllLibraries(txn);
}

}  // namespace larder
