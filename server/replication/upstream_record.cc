#include "server/replication/upstream_record.h"

#include "engine/commit/commit_queue.h"
#include "engine/database.h"
#include "engine/engine.h"
#include "engine/function_libraries.h"
#include "engine/key_locks.h"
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
  KeyLocks locks(engine.lock_table());
  locks.AddEverything();
  RETURN_IF_ERROR(engine.Run(locks, work));
  return engine.commits().Commit(Patience::kMayWait);
}

Status DiscardData(Server& server, Transaction& txn) {
  for (int number = 0; number < txn.engine().catalog().size(); ++number) {
    Database(txn, number).Flush();
  }
  server.scripting().functions().Invalidate();
  return DeleteAllLibraries(txn);
}

}  // namespace larder
