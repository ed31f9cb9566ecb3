#include "server/commands/arguments/timeout.h"

#include <cmath>
#include <limits>

#include "encoding/number.h"

namespace larder {
namespace {

StatusOr<int64_t> CheckRange(const Call& call, long double millis) {
  if (millis < 0) return Error("timeout is negative");
  if (millis > std::numeric_limits<int64_t>::max() - Millis(call.txn.now())) {
    return Error("timeout is out of range");
  }
  return static_cast<int64_t>(millis);
}

}  // namespace

StatusOr<int64_t> ParseTimeoutSeconds(const Call& call, size_t index) {
  const std::optional<long double> seconds = ParseLongDouble(call.args[index]);
  if (!seconds) return Error("timeout is not a float or out of range");
  return CheckRange(call, std::ceil(*seconds * 1000));
}

StatusOr<int64_t> ParseTimeoutMillis(const Call& call, size_t index) {
  ASSIGN_OR_RETURN(const int64_t millis,
                   call.args.Int(index, "timeout is not an integer or out of range"));
  return CheckRange(call, millis);
}

}  // namespace larder
