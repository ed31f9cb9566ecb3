// Finding and changing fields. walk.cc and verify.cc have the rest of the class.

#include "engine/types/field_map/field_map.h"

#include <algorithm>
#include <cassert>

#include "encoding/number.h"
#include "engine/types/field_map/expiry_index.h"

namespace larder {
namespace {

// Walks and picks cross a table's tombstones until a compaction comes by, so a small table that has
// many is rebuilt. The erasures have paid for that by then.
constexpr uint64_t kMaxRebuiltFields = 16384;
constexpr uint64_t kMinErasedForRebuild = 1024;
constexpr uint64_t kErasedPerRebuiltField = 4;
constexpr uint64_t kRebuiltBytesPerErased = 256;

// What a packed field can take besides its name and value.
constexpr size_t kPackedFieldOverhead = 16;

// With any header, a field's record is no larger than a piece.
constexpr size_t kMaxWholeValue = kPieceBytes - 32;

}  // namespace

Status FieldMap::Load() {
  if (packed()) return OkStatus();
  ASSIGN_OR_RETURN(state_, DecodeTableState(metadata_.body));
  return OkStatus();
}

StatusOr<FieldSlot> FieldMap::Locate(std::string_view name) const {
  if (packed()) return LocatePacked(name);
  FieldSlot slot{.field = {name}};
  ASSIGN_OR_RETURN(slot.stored.holder, table().Get(size(), name));
  slot.found = slot.stored.holder.present();
  if (slot.found) {
    ASSIGN_OR_RETURN(slot.field, DecodeField(name, slot.stored.holder.value()));
  }
  return slot;
}

RecordKey FieldMap::KeyOf(PiecedValue pieces) const {
  return ElementKey(metadata_.object, kPieceSpace).AppendOrdered(pieces.id);
}

StatusOr<HeldBytes> FieldMap::ReadValue(const Field& field) const {
  assert(field.in_pieces());
  return ReadPieces(txn(), KeyOf(field.pieces), field.pieces.size);
}

void FieldMap::DeletePiecesOf(const Field& field) {
  if (field.in_pieces()) DeletePieces(txn(), KeyOf(field.pieces), field.pieces.size);
}

StatusOr<FieldSlot> FieldMap::LocatePacked(std::string_view name) const {
  const std::string_view body = packed_body();
  RETURN_IF_ERROR(txn().Charge(1 + body.size() / 256));
  const bool sorted = metadata_.encoding == RedisEncoding::kIntset && ParseInt(name).has_value();
  for (size_t end = sorted ? SkipLesserIntegers(body, name) : 0;;) {
    const size_t begin =
        sorted ? end : end + SkipOtherFields(body.substr(end), metadata_.type, name);
    if (begin == body.size()) return EndSlot(name);
    ByteReader reader(body.substr(begin));
    const Field field = ReadPackedField(reader, metadata_.type);
    if (!reader.ok()) return Damaged("a packed hash or set is malformed");
    end = body.size() - reader.rest().size();
    if (field.name == name) return FieldSlot{true, field, begin, end};
    if (sorted && IntegerLess(name, field.name)) return FieldSlot{false, {name}, begin, begin};
  }
}

FieldSlot FieldMap::EndSlot(std::string_view name) const {
  return {false, {name}, packed_body().size(), packed_body().size()};
}

Status FieldMap::Put(const FieldSlot& slot, Field field) {
  assert(!field.in_pieces() || (slot.found && field.pieces.id == slot.field.pieces.id));
  if (!packed()) {
    PutInTable(slot, field);
  } else if (field.name.size() + field.value.size() > kMaxPackedBytes) {
    // Spares a copy of what cannot stay packed.
    RETURN_IF_ERROR(Unpack());
    ASSIGN_OR_RETURN(const FieldSlot moved, Locate(field.name));
    PutInTable(moved, field);
  } else {
    metadata_.element_expiry = std::min(metadata_.element_expiry, field.expire_at);
    if (!slot.found) ++metadata_.length;
    Splice(slot, &field);
    if (packed_body().size() > kMaxPackedBytes) RETURN_IF_ERROR(Unpack());
  }
  return txn().Charge(1);
}

Status FieldMap::Append(const Field& field) {
  if (!packed() || metadata_.encoding != RedisEncoding::kIntset) {
    return Put(EndSlot(field.name), field);
  }
  ASSIGN_OR_RETURN(const FieldSlot slot, LocatePacked(field.name));
  return Put(slot, field);
}

void FieldMap::Erase(const FieldSlot& slot) {
  assert(slot.found);
  --metadata_.length;
  if (packed()) return Splice(slot, nullptr);
  table().Erase(slot.field.name);
  DeletePiecesOf(slot.field);
  Reindex(&slot.field, nullptr);
  ++state_.erased;
}

// Puts `field`, which may be a view of the packed body, or nothing in the slot's place.
void FieldMap::Splice(const FieldSlot& slot, const Field* field) {
  const std::string_view body = packed_body();
  const size_t most =
      body.size() + (field ? field->name.size() + field->value.size() + kPackedFieldOverhead : 0);
  if (field == nullptr && edited_) {
    edited_->erase(slot.begin, slot.end - slot.begin);
    return;
  }
  if (field != nullptr && slot.begin == body.size() && edited_ && most <= edited_->capacity()) {
    return AppendPackedField(*edited_, metadata_.type, *field);
  }
  std::string spliced;
  // A second change is likely to be followed by more.
  spliced.reserve(edited_ ? std::max(most, kMaxPackedBytes) : most);
  spliced.append(body.substr(0, slot.begin));
  if (field != nullptr) AppendPackedField(spliced, metadata_.type, *field);
  spliced.append(body.substr(slot.end));
  edited_ = std::move(spliced);
}

// Leaves the packed body as it is, so views of it stay valid.
Status FieldMap::Unpack() {
  const FieldMap before = *this;
  metadata_.object = txn().NewObject();
  metadata_.length = 0;
  metadata_.element_expiry = kNever;
  object_is_unsaved_ = true;
  state_ = {};
  return before.WalkPacked([this](const Field& field) {
    PutInTable({}, field);
    return OkStatus();
  });
}

void FieldMap::PutInTable(const FieldSlot& slot, Field field) {
  if (slot.found) {
    field.insertion = slot.field.insertion;
  } else {
    field.insertion = numbers_fields() ? ++state_.last_insertion : 0;
    ++metadata_.length;
  }
  if (!field.in_pieces()) {
    DeletePiecesOf(slot.field);
    if (field.value.size() > kMaxWholeValue) {
      // Under the same id, the new pieces take the place of those deletions.
      const uint64_t id = slot.field.in_pieces() ? slot.field.pieces.id : ++state_.last_pieces_id;
      field.pieces = {id, field.value.size()};
      WritePieces(txn(), KeyOf(field.pieces), field.value);
    }
  }
  table().Put(field.name, EncodeFieldHeader(field), field.in_pieces() ? "" : field.value);
  Reindex(slot.found ? &slot.field : nullptr, &field);
}

// Null is a field that does not exist.
void FieldMap::Reindex(const Field* before, const Field* after) {
  const UnixMillis old_time = before ? before->expire_at : kNever;
  const UnixMillis new_time = after ? after->expire_at : kNever;
  if (old_time == new_time) return;
  if (old_time != kNever) {
    txn().Delete(FieldExpiryKey(metadata_.object, *before));
    if (--state_.expiring == 0) metadata_.element_expiry = kNever;
  }
  if (new_time != kNever) {
    txn().Put(FieldExpiryKey(metadata_.object, *after), {});
    ++state_.expiring;
  }
  if (new_time <= metadata_.element_expiry) {
    metadata_.element_expiry = new_time;
    state_.first_due_hash = 0;
  }
}

Status FieldMap::Rebuild(absl::FunctionRef<StatusOr<bool>(const Field&)> keeps) {
  const FieldMap before = *this;
  metadata_.object = kNoObject;
  metadata_.length = 0;
  metadata_.element_expiry = kNever;
  object_is_unsaved_ = false;
  edited_.emplace();
  RETURN_IF_ERROR(before.WalkFields([&](const Field& field) -> Status {
    ASSIGN_OR_RETURN(const bool kept, keeps(field));
    if (!kept) return OkStatus();
    return before.WithValue(field, [&](std::string_view value) {
      return Append({field.name, value, field.expire_at});
    });
  }));
  if (before.object_is_unsaved_) txn().Discard(before.metadata_.object);
  return OkStatus();
}

Status FieldMap::ConvertToListpack() {
  if (!packed()) {
    RETURN_IF_ERROR(WalkFields([this](const Field& field) {
      table().Put(field.name, EncodeFieldHeader({.insertion = ++state_.last_insertion}));
      return OkStatus();
    }));
  }
  metadata_.encoding = RedisEncoding::kListpack;
  return OkStatus();
}

Status FieldMap::ShedTombstones() {
  if (size() == 0 || size() > kMaxRebuiltFields ||
      state_.erased < kMinErasedForRebuild + kErasedPerRebuiltField * size()) {
    return OkStatus();
  }
  const uint64_t affordable = std::exchange(state_.erased, 0) * kRebuiltBytesPerErased;
  uint64_t bytes = 0;
  FieldTable::Walker walker(table(), size());
  while (walker.Next()) {
    ASSIGN_OR_RETURN(const Field field, DecodeField(walker.field(), walker.value()));
    bytes += walker.field().size() + walker.value().size() + field.pieces.size;
    if (bytes > affordable) return OkStatus();
  }
  RETURN_IF_ERROR(walker.status());
  return Rebuild([](const Field&) { return true; });
}

Status FieldMap::Save(std::string_view event) {
  if (!packed()) RETURN_IF_ERROR(ShedTombstones());
  object_is_unsaved_ = false;
  if (!packed()) return Store(EncodeTableState(state_), event);
  if (metadata_.element_expiry != kNever) {
    metadata_.element_expiry = kNever;
    RETURN_IF_ERROR(WalkPacked([this](const Field& field) {
      metadata_.element_expiry = std::min(metadata_.element_expiry, field.expire_at);
      return OkStatus();
    }));
  }
  return Store(packed_body(), event);
}

}  // namespace larder
