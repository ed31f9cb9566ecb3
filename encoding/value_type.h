#ifndef LARDER_ENCODING_VALUE_TYPE_H_
#define LARDER_ENCODING_VALUE_TYPE_H_

#include <cstdint>
#include <optional>
#include <string_view>

namespace larder {

// The numbers of both enumerations are stored in metadata records.
enum class ValueType : uint8_t { kString = 1, kHash, kList, kSet, kSortedSet, kStream };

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

// The name that TYPE gives.
std::string_view NameOf(ValueType type);

// The name that OBJECT ENCODING gives.
std::string_view NameOf(RedisEncoding encoding);

// The type with this name, in any letter case.
std::optional<ValueType> ParseValueType(std::string_view name);

}  // namespace larder

#endif  // LARDER_ENCODING_VALUE_TYPE_H_
