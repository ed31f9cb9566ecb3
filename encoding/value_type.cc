#include "encoding/value_type.h"

#include <array>

#include "encoding/text.h"

namespace larder {
namespace {

constexpr auto kTypeNames =
    std::to_array<std::string_view>({"string", "hash", "list", "set", "zset", "stream"});

constexpr auto kEncodingNames =
    std::to_array<std::string_view>({"raw", "int", "embstr", "listpack", "listpackex", "intset",
                                     "hashtable", "quicklist", "skiplist", "stream"});

}  // namespace

std::string_view NameOf(ValueType type) { return kTypeNames.at(static_cast<size_t>(type) - 1); }

std::string_view NameOf(RedisEncoding encoding) {
  return kEncodingNames.at(static_cast<size_t>(encoding) - 1);
}

std::optional<ValueType> ParseValueType(std::string_view name) {
  for (size_t i = 0; i < kTypeNames.size(); ++i) {
    if (EqualsIgnoreCase(name, kTypeNames[i])) return static_cast<ValueType>(i + 1);
  }
  return std::nullopt;
}

}  // namespace larder
