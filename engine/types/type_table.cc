#include "engine/types/type_table.h"

#include <algorithm>
#include <array>
#include <cassert>
#include <cstddef>

#include "encoding/text.h"
#include "engine/types/hash/hash_row.h"
#include "engine/types/list/list_row.h"
#include "engine/types/set/set_row.h"
#include "engine/types/sorted_set/sorted_set_row.h"
#include "engine/types/stream/stream_row.h"
#include "engine/types/string/string_row.h"

namespace larder {
namespace {

constexpr std::array kTypeRows = {
    &kStringRow, &kHashRow, &kListRow, &kSetRow, &kSortedSetRow, &kStreamRow,
};
static_assert(kTypeRows.size() == static_cast<size_t>(kLastValueType));

}  // namespace

std::span<const TypeRow* const> TypeRows() { return kTypeRows; }

const TypeRow& RowFor(ValueType type) {
  const TypeRow& row = *kTypeRows.at(static_cast<size_t>(type) - 1);
  assert(row.type == type);
  return row;
}

std::optional<ValueType> ParseValueType(std::string_view name) {
  for (const TypeRow* row : kTypeRows) {
    if (EqualsIgnoreCase(name, row->name)) return row->type;
  }
  return std::nullopt;
}

std::string TypeNames() {
  std::string names;
  for (const TypeRow* row : kTypeRows) {
    if (!names.empty()) names += row == kTypeRows.back() ? " or " : ", ";
    names += row->name;
  }
  return names;
}

std::string_view EncodingNameOf(const Metadata& metadata) {
  const EncodingName* const found = RowFor(metadata.type).FindEncoding(metadata.encoding);
  return found != nullptr ? found->name : "unknown";
}

rdb::Codecs RdbCodecs() {
  static const auto codecs = [] {
    std::array<const rdb::Codec*, kTypeRows.size()> all{};
    std::ranges::transform(kTypeRows, all.begin(), &TypeRow::rdb_codec);
    return all;
  }();
  return codecs;
}

}  // namespace larder
