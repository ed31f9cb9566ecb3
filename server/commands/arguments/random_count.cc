#include "server/commands/arguments/random_count.h"

#include <cassert>
#include <cstdlib>
#include <limits>

namespace larder {

StatusOr<RandomCount> ParseRandomCount(Args args, std::string_view keyword) {
  assert(args.size() > 2);
  constexpr int64_t kMax = std::numeric_limits<int64_t>::max();
  const bool with_values = args.size() > 3;
  if (with_values && keyword.empty()) return SyntaxError();
  ASSIGN_OR_RETURN(const int64_t count, args.IntBetween(2, -kMax, kMax));
  if (with_values && (args.size() > 4 || !args.Is(3, keyword))) return SyntaxError();
  if (with_values && std::abs(count) > kMax / 2) return Error("value is out of range");
  return RandomCount{count, with_values};
}

}  // namespace larder
