#include "engine/replication/role.h"

#include <cassert>

#include "encoding/history.h"
#include "encoding/keys.h"
#include "engine/storage/storage.h"
#include "engine/transaction/key_locks.h"
#include "engine/transaction/keyspace.h"

namespace larder {

bool IsReplica(const Keyspace& keyspace) {
  return keyspace.storage().commits().open_group().is_replica();
}

Status SetReplica(Keyspace& keyspace, bool replica) {
  assert(keyspace.lock_table().IsWhollyLocked());
  if (replica == IsReplica(keyspace)) return OkStatus();
  Storage& storage = keyspace.storage();
  CommitQueue& commits = storage.commits();
  if (replica) {
    commits.open_group().set_replica(true);
    return commits.Sync();
  }
  Status status = commits.Sync();
  status.Update(commits.Suspend([&] {
    storage.replication_log().ForkAtNextWrite();
    // For the next id, and for what is due to expire, which a replica does not keep up with.
    return storage.catalog().Load(storage.store());
  }));
  commits.open_group().set_replica(false);
  return status;
}

Status SetReplicated(Keyspace& keyspace, bool replicated) {
  assert(keyspace.lock_table().IsWhollyLocked());
  Storage& storage = keyspace.storage();
  if (storage.replication_log().active() == replicated) return OkStatus();
  Record history = replicated
                       ? Record::Present(HistoryKey(), EncodeHistory(ReplicationLog::NewHistory()))
                       : Record::Absent(HistoryKey());
  RETURN_IF_ERROR(storage.commits().open_group().Enqueue({&history, 1}).status());
  return storage.commits().Sync();
}

}  // namespace larder
