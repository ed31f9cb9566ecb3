#ifndef LARDER_SERVER_REPLICATION_REDIS_PRIMARY_COMMANDS_H_
#define LARDER_SERVER_REPLICATION_REDIS_PRIMARY_COMMANDS_H_

#include "encoding/status.h"
#include "server/dispatch/command.h"
#include "server/resp/args.h"

namespace larder {

class CommandTable;

// The commands that a Redis's stream may hold: those of `table` that change data, and the writes
// that Redis has and Larder's clients do not.
class PrimaryCommands {
 public:
  explicit PrimaryCommands(const CommandTable& table);

  // A command that accepts `request`, and lasts as long as this object. REQUIRES: !request.empty().
  StatusOr<const Command*> Resolve(Args request) const;

 private:
  StatusOr<const Command*> Find(Args request) const;

  const CommandTable& table_;
  Command pfdebug_;
};

}  // namespace larder

#endif  // LARDER_SERVER_REPLICATION_REDIS_PRIMARY_COMMANDS_H_
