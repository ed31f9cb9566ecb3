// What the string and bitmap commands share: positions in a string.

#ifndef LARDER_SERVER_COMMANDS_STRING_RANGE_H_
#define LARDER_SERVER_COMMANDS_STRING_RANGE_H_

#include <algorithm>
#include <cstdint>

namespace larder {

// Bytes or bits [begin, end).
struct StringRange {
  // From positions that are both included, and count from the end if they are negative. Unlike in
  // a list, a `last` that lies before the start means the first position.
  static StringRange Of(int64_t first, int64_t last, uint64_t length) {
    const auto resolve = [length](int64_t position) -> uint64_t {
      return position >= 0 ? position : length - std::min(length, -static_cast<uint64_t>(position));
    };
    const uint64_t end = std::min(resolve(last) + 1, length);
    return {std::min(resolve(first), end), end};
  }

  // Whether the positions are reversed in a way that Of would hide, by moving both to the start.
  static bool IsReversed(int64_t first, int64_t last) { return first < 0 && first > last; }

  uint64_t begin = 0;
  uint64_t end = 0;
};

}  // namespace larder

#endif  // LARDER_SERVER_COMMANDS_STRING_RANGE_H_
