#ifndef LARDER_SERVER_REPLICATION_REDIS_APPLIER_H_
#define LARDER_SERVER_REPLICATION_REDIS_APPLIER_H_

#include <atomic>
#include <cstdint>
#include <optional>
#include <vector>

#include "encoding/upstream.h"
#include "server/dispatch/execution.h"
#include "server/dispatch/session_call.h"
#include "server/replication/redis/primary_commands.h"
#include "server/session/session.h"

namespace larder {

class Dispatcher;
class Durability;
struct LinkStatus;

// The session of a primary. It gathers the commands of the stream and runs many in one transaction,
// which also stores the position after them: whatever the crash, none is lost or runs twice.
//
// An error means that a command cannot be applied. Everything before it, or before its MULTI, then
// has been, and nothing else.
class Applier : private Session {
 public:
  // Commits nothing once `cancelled` is set.
  Applier(Dispatcher& dispatcher, Durability& durability, LinkStatus& status, Upstream upstream,
          const std::atomic<bool>& cancelled);

  // Takes the next `size` bytes of the stream, which hold `request`. That may be empty.
  Status Add(Args request, size_t size);
  // Applies and logs all that was added, except for a MULTI that has not ended.
  Status Flush();

  bool is_full() const;
  int64_t added_offset() const { return added_offset_; }
  int64_t applied_offset() const { return upstream_.position.offset; }

 private:
  struct Gathered {
    const Command* command;
    OwnedArgs request;
  };

  // A place in the stream that is not inside a MULTI.
  struct Boundary {
    // How many of the gathered commands come before it.
    size_t commands = 0;
    int64_t offset = 0;
  };

  static void AddBatchLocks(const Session& session, KeyLocks& locks);

  Status Gather(Args request);
  Status ApplyUpTo(Boundary end);
  Status RunBatch(SessionCall& call);
  Status RunCommands(SessionCall& call);
  Status Failure(Args request, const Status& cause) const;

  Durability& durability_;
  LinkStatus& status_;
  Upstream upstream_;
  const std::atomic<bool>& cancelled_;
  const PrimaryCommands commands_;
  Execution execution_;
  Command batch_command_;

  std::vector<Gathered> gathered_;
  std::vector<Boundary> boundaries_;
  int64_t added_offset_;
  bool in_multi_ = false;

  // Of the transaction under way: where it ends, and how it has gone.
  Boundary end_;
  bool committed_ = false;
  std::optional<size_t> failed_command_;
  Status cause_;
};

}  // namespace larder

#endif  // LARDER_SERVER_REPLICATION_REDIS_APPLIER_H_
