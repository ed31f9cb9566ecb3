#include "server/commands/arguments/multi_pop.h"

#include <limits>
#include <utility>

namespace larder {

StatusOr<MultiPop> ParseMultiPop(Args args, size_t index, std::string_view first_end,
                                 std::string_view last_end) {
  constexpr int64_t kMax = std::numeric_limits<int64_t>::max();
  ArgReader reader(args, index);
  ASSIGN_OR_RETURN(const int64_t keys,
                   reader.IntBetween(1, kMax, "numkeys should be greater than 0"));
  if (std::cmp_greater_equal(keys, reader.left())) return SyntaxError();
  MultiPop pop{.keys = reader.TakeWords(keys)};
  pop.from_last = reader.Take(last_end);
  if (!pop.from_last && !reader.Take(first_end)) return SyntaxError();
  if (reader.Take("COUNT", 1)) {
    ASSIGN_OR_RETURN(pop.count, reader.IntBetween(1, kMax, "count should be greater than 0"));
  }
  if (!reader.done()) return SyntaxError();
  return pop;
}

}  // namespace larder
