#ifndef LARDER_ENCODING_VALUE_TYPE_H_
#define LARDER_ENCODING_VALUE_TYPE_H_

#include <cstdint>

namespace larder {

// The numbers of both enumerations are stored in metadata records, where a type has four bits. All
// else about a type, its name and the names of its encodings included, is in its TypeRow.
enum class ValueType : uint8_t { kString = 1, kHash, kList, kSet, kSortedSet, kStream };
inline constexpr ValueType kLastValueType = ValueType::kStream;

// The encoding that Redis would hold a value in. It says nothing of Larder's layout, but clients
// see it: in OBJECT ENCODING, and in the order of a small collection's elements.
enum class RedisEncoding : uint8_t {
  kRaw = 1,
  kInt,
  kEmbstr,
  kListpack,
  kListpackEx,
  kIntset,
  kHashtable,
  kQuicklist,
  kSkiplist,
  kStream,
};
inline constexpr RedisEncoding kLastRedisEncoding = RedisEncoding::kStream;

}  // namespace larder

#endif  // LARDER_ENCODING_VALUE_TYPE_H_
