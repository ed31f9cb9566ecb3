// The rows of all the types. Code that serves every type goes through these, and names none.

#ifndef LARDER_ENGINE_TYPES_TYPE_TABLE_H_
#define LARDER_ENGINE_TYPES_TYPE_TABLE_H_

#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "encoding/metadata.h"
#include "encoding/rdb/codec.h"
#include "encoding/value_type.h"
#include "engine/types/type_row.h"

namespace larder {

// In the order of the types' numbers.
std::span<const TypeRow* const> TypeRows();

const TypeRow& RowFor(ValueType type);

// The name that TYPE gives.
inline std::string_view NameOf(ValueType type) { return RowFor(type).name; }
// The type with this name, in any letter case.
std::optional<ValueType> ParseValueType(std::string_view name);
// For a message: "string, hash or list".
std::string TypeNames();

// The name that OBJECT ENCODING gives; "unknown" if the value's type has no such encoding.
std::string_view EncodingNameOf(const Metadata& metadata);

rdb::Codecs RdbCodecs();

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_TYPE_TABLE_H_
