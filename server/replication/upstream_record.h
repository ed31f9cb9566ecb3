// The upstream record (encoding/upstream.h) in a transaction. Writing it REQUIRES every lock, or,
// for the one thread that follows the primary, any lock.

#ifndef LARDER_SERVER_REPLICATION_UPSTREAM_RECORD_H_
#define LARDER_SERVER_REPLICATION_UPSTREAM_RECORD_H_

#include <functional>
#include <optional>

#include "encoding/upstream.h"

namespace larder {

class FunctionRegistry;
class Keyspace;
class Transaction;

StatusOr<std::optional<Upstream>> ReadUpstream(Transaction& txn);
void WriteUpstream(Transaction& txn, const Upstream& upstream);

// Runs `work` with every lock, and logs what it has written.
Status RunWithEveryLock(Keyspace& keyspace, const std::function<Status(Transaction&)>& work);

// Deletes every key and function library. REQUIRES: every lock.
Status DiscardData(Transaction& txn, FunctionRegistry& functions);

}  // namespace larder

#endif  // LARDER_SERVER_REPLICATION_UPSTREAM_RECORD_H_
