#include "engine/maintenance/failure_recovery.h"

#include "engine/storage/storage.h"
#include "engine/transaction/key_locks.h"
#include "engine/transaction/keyspace.h"

namespace larder {

void ForgetUnlogged(Keyspace& keyspace) {
  KeyLocks locks(keyspace.lock_table());
  locks.AddEverything();
  locks.Acquire(IoMode::kMayWait);
  if (!keyspace.durability().marks().failed()) return;
  keyspace.KeepExpired(Keyspace::kCannotWrite, true);
  keyspace.storage().ForgetUnlogged();
}

Status RecoverFromFailure(Keyspace& keyspace,
                          const std::function<Status(Transaction&)>& on_recovery) {
  Storage& storage = keyspace.storage();
  KeyLocks locks(keyspace.lock_table());
  locks.AddEverything();
  return keyspace.Run(locks, [&](Transaction& txn) -> Status {
    if (!storage.commits().marks().failed()) return OkStatus();
    RETURN_IF_ERROR(storage.commits().Restart([&] { return storage.Reload([] {}); }));
    keyspace.KeepExpired(Keyspace::kCannotWrite, false);
    keyspace.AnnounceNewStore();
    return on_recovery ? on_recovery(txn) : OkStatus();
  });
}

}  // namespace larder
