// The two steps that follow a failure of the commit queue. Each takes every key lock, and does
// nothing if the queue is sound by then.

#ifndef LARDER_ENGINE_MAINTENANCE_FAILURE_RECOVERY_H_
#define LARDER_ENGINE_MAINTENANCE_FAILURE_RECOVERY_H_

#include <functional>

#include "encoding/status.h"

namespace larder {

class Keyspace;
class Transaction;

// Lets reads go on, by forgetting the groups that will never be logged.
void ForgetUnlogged(Keyspace& keyspace);

// Opens the store anew, and takes writes again. Then `on_recovery`, unless it is null, runs in a
// transaction that commits.
Status RecoverFromFailure(Keyspace& keyspace,
                          const std::function<Status(Transaction&)>& on_recovery);

}  // namespace larder

#endif  // LARDER_ENGINE_MAINTENANCE_FAILURE_RECOVERY_H_
