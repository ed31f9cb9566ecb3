// The order of a sorted set's members, and the ways to name a range of it.

#ifndef LARDER_ENGINE_TYPES_SORTED_SET_RANGE_H_
#define LARDER_ENGINE_TYPES_SORTED_SET_RANGE_H_

#include <algorithm>
#include <cstdint>
#include <string_view>

namespace larder {

struct ScoredMember {
  bool operator<(const ScoredMember& other) const {
    return score != other.score ? score < other.score : member < other.member;
  }

  std::string_view member;
  // Never NaN.
  double score = 0;
};

enum class Order : uint8_t { kAscending, kDescending };

// The members whose ascending ranks are in [begin, end).
struct Ranks {
  uint64_t size() const { return end - begin; }
  bool empty() const { return begin == end; }

  // At most `count` of them, after `offset` have been passed in `order`.
  Ranks Slice(Order order, uint64_t offset, uint64_t count) const {
    offset = std::min(offset, size());
    count = std::min(count, size() - offset);
    const uint64_t first = order == Order::kAscending ? begin + offset : end - offset - count;
    return {first, first + count};
  }

  uint64_t begin = 0;
  uint64_t end = 0;
};

// A place between members: just before, or just after, all that have the score.
struct ScoreCut {
  double score = 0;
  bool after = false;
};

// The same by name, among members whose names are in order.
struct NameCut {
  enum class Side : uint8_t { kBeforeAll, kBefore, kAfter, kAfterAll };

  bool Follows(std::string_view other) const {
    if (side == Side::kBefore) return other < name;
    if (side == Side::kAfter) return other <= name;
    return side == Side::kAfterAll;
  }

  Side side = Side::kBeforeAll;
  std::string_view name;
};

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_SORTED_SET_RANGE_H_
