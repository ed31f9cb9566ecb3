// The two arguments that delimit a range of a sorted set.

#ifndef LARDER_SERVER_COMMANDS_SORTED_SET_BOUNDS_H_
#define LARDER_SERVER_COMMANDS_SORTED_SET_BOUNDS_H_

#include <cstdint>
#include <string_view>
#include <utility>
#include <variant>

#include "encoding/status.h"
#include "engine/types/sorted_set/sorted_set.h"

namespace larder {

enum class RangeBy : uint8_t { kIndex, kScore, kName };

class RangeBounds {
 public:
  // `start` is the bound that comes first in `order`. Both outlive the result.
  static StatusOr<RangeBounds> Parse(RangeBy by, Order order, std::string_view start,
                                     std::string_view stop);

  StatusOr<Ranks> RanksIn(const SortedSet& set) const;

 private:
  struct Indexes {
    int64_t start;
    int64_t stop;
    Order order;
  };
  using Scores = std::pair<ScoreCut, ScoreCut>;
  using Names = std::pair<NameCut, NameCut>;
  using Bounds = std::variant<Indexes, Scores, Names>;

  explicit RangeBounds(Bounds bounds) : bounds_(std::move(bounds)) {}

  Bounds bounds_;
};

}  // namespace larder

#endif  // LARDER_SERVER_COMMANDS_SORTED_SET_BOUNDS_H_
