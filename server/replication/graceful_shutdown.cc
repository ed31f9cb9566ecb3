#include "server/replication/graceful_shutdown.h"

#include "engine/commit/durability.h"
#include "engine/replication_log/replication_log.h"
#include "engine/system/log.h"
#include "engine/transaction/key_locks.h"
#include "engine/transaction/keyspace.h"
#include "server/config/options.h"
#include "server/dispatch/dispatcher.h"
#include "server/replication/replicas.h"
#include "server/threads/steady_clock.h"

namespace larder {

void GracefulShutdown::Begin() {
  const int64_t seconds = options_.shutdown_timeout;
  if (replicas_.empty() || seconds == 0 || stop_at_ != 0 || !dispatcher_.admission().busy().ok()) {
    return StopNow();
  }
  Log(LogLevel::kNotice, "Holding writes back until the replicas have caught up");
  dispatcher_.pause().Begin(Pause::Scope::kWrites, Pause::Time::max());
  stop_at_ = SteadyMillis() + seconds * 1000;
}

void GracefulShutdown::Tick() {
  const int64_t stop_at = stop_at_;
  if (stop_at != 0 && (SteadyMillis() >= stop_at || ReplicasHaveEverything())) StopNow();
}

// Those that are still in a full sync are not waited for.
bool GracefulShutdown::ReplicasHaveEverything() const {
  KeyLocks locks(keyspace_.lock_table());
  locks.AddEverything();
  if (!locks.Acquire(IoMode::kNoWait)) return false;
  if (IsWouldBlock(keyspace_.durability().WriteLog(IoMode::kNoWait))) return false;
  return replicas_.CountLogged(log_.logged_offset()) >= replicas_.CountLogged(0);
}

}  // namespace larder
