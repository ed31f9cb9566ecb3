#ifndef LARDER_SERVER_COMMANDS_ARGUMENTS_PATTERN_LIMIT_H_
#define LARDER_SERVER_COMMANDS_ARGUMENTS_PATTERN_LIMIT_H_

#include <algorithm>

#include "encoding/status.h"
#include "engine/transaction/transaction.h"
#include "server/resp/args.h"

namespace larder {

// For the commands that match patterns against all the options, commands, libraries or channels,
// and cannot stop on the way. Refuses patterns that are too long together, and charges for others.
inline Status AdmitPatterns(Transaction& txn, Words patterns) {
  constexpr size_t kMaxBytes = 64 * 1024;
  size_t bytes = 0;
  for (const std::string_view pattern : patterns) bytes += std::max<size_t>(pattern.size(), 1);
  if (bytes > kMaxBytes) return Error("pattern is longer than 64kb");
  return txn.Charge(4 * bytes);
}

}  // namespace larder

#endif  // LARDER_SERVER_COMMANDS_ARGUMENTS_PATTERN_LIMIT_H_
