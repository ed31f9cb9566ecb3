#include "engine/types/field_map/field.h"

#include <utility>

namespace larder {
namespace {

constexpr std::string_view kInPieces("\x80\0", 2);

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

size_t SkipOtherFields(std::string_view body, ValueType type, std::string_view name) {
  const auto byte = [body](size_t at) -> size_t { return static_cast<uint8_t>(body[at]); };
  // Most fields have sizes of one byte and no expiry time, and names differ most at their ends.
  constexpr size_t kLongOrExpiring = 0x81;
  const size_t tag_bytes = type == ValueType::kHash ? 1 : 0;
  const size_t last = name.empty() ? 0 : static_cast<uint8_t>(name.back());
  size_t at = 0;
  while (at < body.size()) {
    const size_t size = byte(at);
    size_t next = at + 1 + size + tag_bytes;
    if (size >= 0x80 || next > body.size()) break;
    if (size == name.size() && byte(at + size) == last && body.substr(at + 1, size) == name) break;
    if (tag_bytes != 0) {
      const size_t tag = byte(next - 1);
      next += tag / 2;
      if ((tag & kLongOrExpiring) != 0 || next > body.size()) break;
    }
    at = next;
  }
  return at;
}

// A member's size is below any of its characters, so a member can be found from any offset.
size_t SkipLesserIntegers(std::string_view body, std::string_view integer) {
  size_t low = 0;
  for (size_t high = body.size(); low < high;) {
    size_t middle = low + (high - low) / 2;
    while (middle > low && static_cast<uint8_t>(body[middle]) >= '-') --middle;
    const size_t size = static_cast<uint8_t>(body[middle]);
    if (middle + size >= body.size()) break;
    if (IntegerLess(body.substr(middle + 1, size), integer)) {
      low = middle + 1 + size;
    } else {
      high = middle;
    }
  }
  return low;
}

std::string EncodeFieldHeader(const Field& field) {
  std::string header;
  if (field.in_pieces()) {
    header = kInPieces;
    AppendVarint(header, field.pieces.id);
    AppendVarint(header, field.pieces.size);
  }
  AppendVarint(header, Tag(field.insertion, field));
  AppendExpiry(header, field);
  return header;
}

StatusOr<Field> DecodeField(std::string_view name, std::string_view record_value) {
  ByteReader reader(record_value);
  const bool in_pieces = record_value.starts_with(kInPieces);
  PiecedValue pieces;
  if (in_pieces) {
    reader.Bytes(kInPieces.size());
    pieces = {reader.Varint(), reader.Varint()};
  }
  const uint64_t tag = reader.Varint();
  const UnixMillis expire_at = (tag & 1) ? static_cast<UnixMillis>(reader.Varint()) : kNever;
  if (!reader.ok() || (in_pieces && (pieces.id == 0 || pieces.size == 0 || !reader.empty()))) {
    return Damaged("a field's record is malformed");
  }
  return Field{name, reader.rest(), expire_at, tag >> 1, pieces};
}

std::string EncodeTableState(const TableState& state) {
  std::string body;
  for (const uint64_t number :
       {state.last_insertion, state.erased, state.expiring, state.first_due_hash}) {
    AppendVarint(body, number);
  }
  if (state.last_pieces_id != 0) AppendVarint(body, state.last_pieces_id);
  return body;
}

StatusOr<TableState> DecodeTableState(std::string_view body) {
  ByteReader reader(body);
  TableState state{reader.Varint(), reader.Varint(), reader.Varint(), reader.Varint()};
  if (!reader.empty()) state.last_pieces_id = reader.Varint();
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
