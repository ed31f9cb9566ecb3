// The timeout argument of blocking commands, as milliseconds. Zero waits for ever.

#ifndef LARDER_SERVER_COMMANDS_ARGUMENTS_TIMEOUT_H_
#define LARDER_SERVER_COMMANDS_ARGUMENTS_TIMEOUT_H_

#include <cstddef>
#include <cstdint>

#include "server/dispatch/call.h"

namespace larder {

// From seconds, which may have a fraction.
StatusOr<int64_t> ParseTimeoutSeconds(const Call& call, size_t index);
StatusOr<int64_t> ParseTimeoutMillis(const Call& call, size_t index);

}  // namespace larder

#endif  // LARDER_SERVER_COMMANDS_ARGUMENTS_TIMEOUT_H_
