// The invariants of a FieldMap.

#include <algorithm>
#include <unordered_set>

#include "encoding/number.h"
#include "engine/types/field_map/expiry_index.h"
#include "engine/types/field_map/field_map.h"
#include "engine/types/record_count.h"

namespace larder {
namespace {

Status VerifyField(const Metadata& metadata, const Field& field) {
  if (metadata.type == ValueType::kSet && (field.value_size() > 0 || field.expire_at != kNever)) {
    return Damaged("a member of a set has a value or an expiry time");
  }
  if (metadata.encoding == RedisEncoding::kIntset && !ParseInt(field.name)) {
    return Damaged("a member of an intset is not an integer");
  }
  if (field.expire_at < metadata.element_expiry) {
    return Damaged("a field expires before the time that its hash records");
  }
  return OkStatus();
}

}  // namespace

Status FieldMap::Verify() const {
  if (size() == 0) return Damaged("a hash or set is empty");
  if (row().FindEncoding(metadata_.encoding) == nullptr) {
    return Damaged("a hash or set has another type's encoding");
  }
  return packed() ? VerifyPacked() : VerifyTable();
}

StatusOr<uint64_t> FieldMap::CountRecords() const {
  uint64_t records = size() + state_.expiring;
  if (state_.last_pieces_id == 0) return records;
  RETURN_IF_ERROR(WalkTable([&records](const Field& field) {
    if (field.in_pieces()) records += PieceCount(field.pieces.size);
    return OkStatus();
  }));
  return records;
}

Status FieldMap::VerifyPacked() const {
  if (packed_body().size() > kMaxPackedBytes) return Damaged("a packed hash or set is too long");

  std::unordered_set<std::string_view> names;
  std::string_view previous;
  UnixMillis earliest = kNever;
  RETURN_IF_ERROR(WalkPacked([&](const Field& field) {
    if (!names.insert(field.name).second) return Damaged("a field or member is repeated");
    if (metadata_.encoding == RedisEncoding::kIntset && IntegerLess(field.name, previous) &&
        names.size() > 1) {
      return Damaged("an intset is out of order");
    }
    previous = field.name;
    earliest = std::min(earliest, field.expire_at);
    return VerifyField(metadata_, field);
  }));
  if (earliest == metadata_.element_expiry) return OkStatus();
  return Damaged("a packed hash does not record when its first field expires");
}

Status FieldMap::VerifyTable() const {
  const ExpiryPlace first_due{metadata_.element_expiry, state_.first_due_hash};
  uint64_t expiring = 0;
  uint64_t pieces = 0;
  std::unordered_set<uint64_t> pieces_ids;
  RETURN_IF_ERROR(WalkTable([&](const Field& field) -> Status {
    RETURN_IF_ERROR(VerifyField(metadata_, field));
    if (field.insertion > state_.last_insertion || (numbers_fields() && field.insertion == 0)) {
      return Damaged("a field's insertion number is out of range");
    }
    if (field.in_pieces()) {
      if (field.pieces.id > state_.last_pieces_id || !pieces_ids.insert(field.pieces.id).second) {
        return Damaged("the id of a field's pieces is out of range or repeated");
      }
      RETURN_IF_ERROR(ReadValue(field).status());
      pieces += PieceCount(field.pieces.size);
    }
    if (field.expire_at == kNever) return OkStatus();
    ++expiring;
    ASSIGN_OR_RETURN(const Record entry, txn().Get(FieldExpiryKey(metadata_.object, field)));
    if (entry.present() && ExpiryPlace::Of(field) >= first_due) return OkStatus();
    return Damaged("a field cannot be found in its hash's expiry index");
  }));
  if (expiring != state_.expiring || (expiring == 0) != (first_due.time == kNever)) {
    return Damaged("a hash miscounts its expiring fields");
  }
  return VerifyRecordCount(txn(), metadata_.object, size() + expiring + pieces);
}

}  // namespace larder
