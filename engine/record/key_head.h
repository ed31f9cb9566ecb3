#ifndef LARDER_ENGINE_RECORD_KEY_HEAD_H_
#define LARDER_ENGINE_RECORD_KEY_HEAD_H_

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <cstring>
#include <string_view>

namespace larder {

// The start of a key as numbers that compare as the bytes do. Kept beside a pointer, it lets a sort
// leave most keys untouched. Where two heads are equal, only the keys can tell.
using KeyHead = std::array<uint64_t, 3>;

inline KeyHead HeadOf(std::string_view key) {
  KeyHead head{};
  std::memcpy(head.data(), key.data(), std::min(key.size(), sizeof head));
  if constexpr (std::endian::native == std::endian::little) {
    for (uint64_t& word : head) word = __builtin_bswap64(word);
  }
  return head;
}

}  // namespace larder

#endif  // LARDER_ENGINE_RECORD_KEY_HEAD_H_
