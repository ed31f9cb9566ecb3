// What DUMP and MIGRATE share.

#ifndef LARDER_SERVER_COMMANDS_KEYS_DUMP_H_
#define LARDER_SERVER_COMMANDS_KEYS_DUMP_H_

#include <optional>
#include <string_view>

#include "server/dispatch/call.h"

namespace larder {

// Like Database::Find, but a hash whose fields have all expired is nothing: no payload can hold it.
StatusOr<std::optional<Entry>> FindToDump(Database db, std::string_view key);

// Writes a value's payload as a bulk string, without ever holding it whole.
Status WritePayload(Database db, std::string_view key, const Entry& entry, Reply& out);

}  // namespace larder

#endif  // LARDER_SERVER_COMMANDS_KEYS_DUMP_H_
