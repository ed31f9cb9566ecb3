#ifndef LARDER_ENCODING_INDEX_RANGE_H_
#define LARDER_ENCODING_INDEX_RANGE_H_

#include <algorithm>
#include <cstdint>

namespace larder {

// Adjacent elements of a sequence.
struct IndexRange {
  // Those of `size` elements that lie from one index to another, with both ends, as in LRANGE and
  // ZRANGE. A negative index counts from the end.
  static constexpr IndexRange Between(int64_t start, int64_t stop, uint64_t size) {
    const auto end = static_cast<int64_t>(size);
    start = std::max<int64_t>(start < 0 ? start + end : start, 0);
    stop = std::min(stop < 0 ? stop + end : stop, end - 1);
    if (start > stop) return {};
    return {static_cast<uint64_t>(start), static_cast<uint64_t>(stop - start + 1)};
  }

  uint64_t first = 0;
  uint64_t count = 0;
};

}  // namespace larder

#endif  // LARDER_ENCODING_INDEX_RANGE_H_
