// What the script and function families share.

#ifndef LARDER_SERVER_COMMANDS_SCRIPTING_ARGUMENTS_H_
#define LARDER_SERVER_COMMANDS_SCRIPTING_ARGUMENTS_H_

#include "server/dispatch/call.h"

namespace larder {

inline constexpr uint32_t kAnyScript =
    kNoScript | kStale | kSkipMonitor | kNoMandatoryKeys | kRepeatable | kRunsScript;
inline constexpr uint32_t kWritingScript = kAnyScript | kMayReplicate;
inline constexpr uint32_t kReadingScript = kAnyScript | kReadOnly;

// Argument 2 of EVAL and its like.
inline StatusOr<size_t> KeyCount(Args args, std::string_view complaint = {}) {
  ASSIGN_OR_RETURN(const int64_t count, args.Int(2, complaint));
  if (count < 0) return Error("Number of keys can't be negative");
  if (std::cmp_greater(count, args.size() - 3)) {
    return Error("Number of keys can't be greater than number of args");
  }
  return count;
}

}  // namespace larder

#endif  // LARDER_SERVER_COMMANDS_SCRIPTING_ARGUMENTS_H_
