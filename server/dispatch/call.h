// All that a file of data handlers needs to include.

#ifndef LARDER_SERVER_DISPATCH_CALL_H_
#define LARDER_SERVER_DISPATCH_CALL_H_

#include <cstdint>
#include <functional>

#include "encoding/status.h"
#include "encoding/value_type.h"
#include "engine/transaction/database.h"
#include "engine/transaction/transaction.h"
#include "server/dispatch/command.h"
#include "server/resp/args.h"
#include "server/resp/reply.h"

namespace larder {

class Execution;

// Who runs a command.
enum class Origin : uint8_t { kClient, kMulti, kScript };

// What a blocking command waits for.
struct Wait {
  // Writes the reply as things stand, and says whether that ends the wait. Any thread may call it.
  using Poll = std::function<bool(Reply& reply)>;

  Words keys = {};
  // A key wakes the command only by holding this type.
  ValueType type = {};
  // Zero waits for ever. A timeout gives what the handler wrote before Block, or else a null array.
  int64_t timeout_millis = 0;
  // Wakes it also when a key is deleted or gets another type.
  bool wakes_on_loss = false;
  // The request to run when woken, if it is not the original one.
  Words request = {};
  // In place of keys: asked at each BlockedClients::Poll, and at the timeout.
  Poll poll = nullptr;
};

// One run of a handler. It may be dropped and run again, so a handler that uses the transaction
// changes nothing else, except through Defer. This is all that a data handler sees: features.h says
// how another gets more.
class Call {
 public:
  // The database whose number is argument `index`.
  StatusOr<Database> DatabaseAt(size_t index, std::string_view complaint = {}) const;

  // proto-max-bulk-len.
  uint64_t MaxStringLength() const;

  // Runs `effect` once the transaction has committed, while its locks are still held. It must
  // copy what it needs of `args`, unless the command cannot be called from a script.
  void Defer(std::function<void()> effect) const;

  // False within MULTI and scripts, where a blocking command replies at once.
  bool CanBlock() const { return origin == Origin::kClient; }
  // In place of a reply. The transaction commits, and the request runs again whenever one of the
  // keys changes, until it replies. Only if CanBlock().
  Status Block(const Wait& wait) const;

  const Command& command;
  Args args;
  Reply& reply;
  // The selected database.
  Database db;
  Transaction& txn;
  Origin origin;

 protected:
  Call(Execution& execution, const Command& command, Args args, Reply& reply, Database db,
       Origin origin)
      : command(command),
        args(args),
        reply(reply),
        db(db),
        txn(db.txn()),
        origin(origin),
        execution_(execution) {}

 private:
  Execution& execution_;
};

}  // namespace larder

#endif  // LARDER_SERVER_DISPATCH_CALL_H_
