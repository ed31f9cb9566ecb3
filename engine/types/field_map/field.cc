#include "engine/types/field_map/field.h"

#include <utility>

namespace larder {
namespace {

uint64_t Tag(uint64_t number, const Field& field) {
  return number << 1 | (field.expire_at != kNever ? 1 : 0);
}

void AppendExpiry(std::string& out, const Field& field) {
  if (field.expire_at != kNever) AppendVarint(out, Millis(field.expire_at));
}

}  // namespace

void AppendPackedField(std::string& out, ValueType type, const Field& field) {
  AppendSized(out, field.name);
  if (type != ValueType::kHash) return;
  AppendVarint(out, Tag(field.value.size(), field));
  out.append(field.value);
  AppendExpiry(out, field);
}

std::string EncodeFieldHeader(const Field& field) {
  std::string header;
  AppendVarint(header, Tag(field.insertion, field));
  AppendExpiry(header, field);
  return header;
}

StatusOr<Field> DecodeField(std::string_view name, std::string_view record_value) {
  ByteReader reader(record_value);
  const uint64_t tag = reader.Varint();
  const UnixMillis expire_at = (tag & 1) ? static_cast<UnixMillis>(reader.Varint()) : kNever;
  if (!reader.ok()) return Damaged("a field's record is malformed");
  return Field{name, reader.rest(), expire_at, tag >> 1};
}

std::string EncodeTableState(const TableState& state) {
  std::string body;
  for (const uint64_t number :
       {state.last_insertion, state.erased, state.expiring, state.first_due_hash}) {
    AppendVarint(body, number);
  }
  return body;
}

StatusOr<TableState> DecodeTableState(std::string_view body) {
  ByteReader reader(body);
  const TableState state{reader.Varint(), reader.Varint(), reader.Varint(), reader.Varint()};
  if (!reader.ok() || !reader.empty()) return Damaged("the body of a hash or set is malformed");
  return state;
}

bool IntegerLess(std::string_view a, std::string_view b) {
  const bool negative = a.starts_with('-');
  if (negative != b.starts_with('-')) return negative;
  if (negative) std::swap(a, b);
  return a.size() != b.size() ? a.size() < b.size() : a < b;
}

}  // namespace larder
