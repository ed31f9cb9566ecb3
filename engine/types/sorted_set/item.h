// A member of a sorted set as an item of its tree:
//
//   fixed64   the score's IEEE 754 bits: all inverted if it is negative, else only the sign
//   bytes     the member
//
// Byte order is then the order of scores, and of members within a score. Negative zero is written
// as zero, since the two must tie.

#ifndef LARDER_ENGINE_TYPES_SORTED_SET_ITEM_H_
#define LARDER_ENGINE_TYPES_SORTED_SET_ITEM_H_

#include <bit>
#include <cmath>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "encoding/bytes.h"
#include "encoding/element_spaces.h"
#include "engine/types/sorted_set/range.h"

namespace larder::sorted_set {

inline constexpr size_t kScoreBytes = 8;
inline constexpr uint64_t kSignBit = uint64_t{1} << 63;

// Without a member, what the items of that score start with.
inline std::string EncodeItem(double score, std::string_view member = {}) {
  const auto bits = std::bit_cast<uint64_t>(score);
  std::string item;
  item.reserve(kScoreBytes + member.size());
  AppendFixed64(item, score < 0 ? ~bits : bits | kSignBit);
  item.append(member);
  return item;
}

// The member is a view of `item`. Nothing if EncodeItem could not have written it.
inline std::optional<ScoredMember> DecodeItem(std::string_view item) {
  ByteReader reader(item);
  const uint64_t bits = reader.Fixed64();
  const auto score = std::bit_cast<double>(bits >= kSignBit ? bits ^ kSignBit : ~bits);
  if (!reader.ok() || std::isnan(score) || bits == ~kSignBit) return std::nullopt;
  return ScoredMember{reader.rest(), score};
}

}  // namespace larder::sorted_set

#endif  // LARDER_ENGINE_TYPES_SORTED_SET_ITEM_H_
