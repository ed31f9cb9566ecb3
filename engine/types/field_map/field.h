// A field of a hash or a member of a set, and its bytes in both layouts.

#ifndef LARDER_ENGINE_TYPES_FIELD_MAP_FIELD_H_
#define LARDER_ENGINE_TYPES_FIELD_MAP_FIELD_H_

#include <cstdint>
#include <string>
#include <string_view>

#include "encoding/bytes.h"
#include "encoding/element_spaces.h"
#include "encoding/status.h"
#include "encoding/time.h"
#include "encoding/value_type.h"

namespace larder {

// Stands for a value that is too large for its field's record. See engine/transaction/pieces.h.
struct PiecedValue {
  // Counted from one within the object.
  uint64_t id = 0;
  uint64_t size = 0;
};

// A member of a set has only a name.
struct Field {
  bool in_pieces() const { return pieces.id != 0; }
  uint64_t value_size() const { return in_pieces() ? pieces.size : value.size(); }

  std::string_view name;
  // Empty if it is in pieces that have not been read.
  std::string_view value = {};
  UnixMillis expire_at = kNever;
  // In a table, rises with each new field for as long as Redis would hold a listpack.
  uint64_t insertion = 0;
  PiecedValue pieces = {};
};

// A packed body is its fields, one after another:
//
//   sized    name
//   varint   the value's size * 2, plus 1 if it expires     only in a hash
//   bytes    value                                          only in a hash
//   varint   expire_at                                      if it expires
void AppendPackedField(std::string& out, ValueType type, const Field& field);

// Check reader.ok() afterwards.
inline Field ReadPackedField(ByteReader& reader, ValueType type) {
  Field field{reader.Sized()};
  if (type != ValueType::kHash) return field;
  const uint64_t tag = reader.Varint();
  field.value = reader.Bytes(tag >> 1);
  if (tag & 1) field.expire_at = static_cast<UnixMillis>(reader.Varint());
  return field;
}

// The offset of a field in a packed body, or of its end, before which no field has this name. A
// search that reads on from there takes few steps, and meets what is malformed.
size_t SkipOtherFields(std::string_view body, ValueType type, std::string_view name);
// The same for an intset, in which the members before that offset are less than `integer`.
size_t SkipLesserIntegers(std::string_view body, std::string_view integer);

// The value of a field's record in a table:
//
//   80 00    a zero in two bytes, which no varint is        if in pieces
//   varint   the pieces' id                                 if in pieces
//   varint   the value's size                               if in pieces
//   varint   insertion * 2, plus 1 if it expires
//   varint   expire_at                                      if it expires
//   bytes    value                                          unless in pieces
//
// This is all that precedes the value.
std::string EncodeFieldHeader(const Field& field);

StatusOr<Field> DecodeField(std::string_view name, std::string_view record_value);

// The body of a value that has a table: these varints, without the last if it is zero.
struct TableState {
  // The insertion number of the latest field that has one.
  uint64_t last_insertion = 0;
  // The fields erased since the table was last considered for rebuilding.
  uint64_t erased = 0;
  // The fields that have an expiry time.
  uint64_t expiring = 0;
  // With Metadata::element_expiry, a place in the expiry index that no entry precedes.
  uint64_t first_due_hash = 0;
  // The latest id given to a value in pieces.
  uint64_t last_pieces_id = 0;
};

std::string EncodeTableState(const TableState& state);
StatusOr<TableState> DecodeTableState(std::string_view body);

// The order of an intset. The answer means nothing unless ParseInt accepts both.
bool IntegerLess(std::string_view a, std::string_view b);

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_FIELD_MAP_FIELD_H_
