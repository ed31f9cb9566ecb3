#include "engine/types/hash/hash.h"

#include <cassert>
#include <utility>

#include "encoding/number.h"
#include "engine/transaction/keyspace.h"
#include "engine/types/field_map/expiry_index.h"
#include "engine/types/sampling.h"

namespace larder {
namespace {

// A command deletes what has expired in a hash that has up to so many expiring fields. A larger one
// is the sweeper's, so that a command on one field does not pay for the others.
constexpr uint64_t kMaxExpiringForCommand = 128;
// A command that has to pass the expired fields of such a hash deletes a few all the same, which
// mostly spares the next one that walk.
constexpr uint64_t kExpiredPerCount = 16;
// Looking only a little ahead keeps a command out of the tombstones of expiry times that were
// changed. The sweeper goes on from there.
constexpr int64_t kCommandHorizonMillis = 1000;

constexpr int kMaxPicksOfExpired = 64;

}  // namespace

StatusOr<Hash> Hash::From(Database db, std::string_view key, std::optional<Entry> entry) {
  Hash hash(db, key, std::move(entry));
  RETURN_IF_ERROR(hash.Load());
  return hash;
}

StatusOr<Hash> Hash::Open(Database db, std::string_view key, Use use) {
  ASSIGN_OR_RETURN(std::optional<Entry> entry, db.Find(key, ValueType::kHash));
  StatusOr<Hash> hash = From(db, key, std::move(entry));
  if (!hash.ok() || !hash->may_have_expired() || !db.txn().keyspace().deletes_expired())
    return hash;
  const bool has_few = hash->state_.expiring <= kMaxExpiringForCommand;
  if (has_few || use == Use::kCount) {
    const UnixMillis horizon{Millis(db.txn().now()) + kCommandHorizonMillis};
    const uint64_t limit = has_few ? kMaxExpiringForCommand : kExpiredPerCount;
    if (Status status = hash->ExpireFields(limit, horizon); !status.ok()) {
      hash = std::move(status);
    } else if (!hash->exists()) {
      hash = New(db, key);
    }
  }
  return hash;
}

StatusOr<uint64_t> Hash::Length() const {
  if (!may_have_expired()) return size();
  uint64_t expired = 0;
  if (packed()) {
    RETURN_IF_ERROR(WalkFields([&](const Field& field) {
      if (HasPassed(field.expire_at)) ++expired;
      return OkStatus();
    }));
  } else {
    ASSIGN_OR_RETURN(expired, CountExpired());
  }
  if (expired > size()) return Damaged("a hash's expiry index has stray entries");
  return size() - expired;
}

// Counts the entries before now and those from now on by turns, and stops with the fewer.
StatusOr<uint64_t> Hash::CountExpired() const {
  constexpr uint64_t kHeadStart = 16;
  ExpiryWalker past(txn(), metadata_.object, {metadata_.element_expiry, state_.first_due_hash},
                    txn().now());
  ExpiryWalker future(txn(), metadata_.object, {txn().now()}, kNever);
  uint64_t expired = 0;
  for (uint64_t unexpired = 0; past.Next();) {
    if (++expired <= kHeadStart) continue;
    if (future.Next()) {
      ++unexpired;
      continue;
    }
    RETURN_IF_ERROR(future.status());
    if (expired + unexpired > state_.expiring)
      return Damaged("a hash miscounts its expiring fields");
    return state_.expiring - unexpired;
  }
  RETURN_IF_ERROR(past.status());
  return expired;
}

StatusOr<FieldSlot> Hash::Find(std::string_view name, Values values) const {
  StatusOr<FieldSlot> slot = Locate(name);
  if (slot.ok() && HasPassed(slot->field.expire_at)) slot->found = false;
  if (slot.ok() && slot->found && slot->field.in_pieces() && values == Values::kRead) {
    if (StatusOr<HeldBytes> value = ReadValue(slot->field); value.ok()) {
      slot->stored = *std::move(value);
      slot->field.value = slot->stored.bytes;
    } else {
      slot = value.status();
    }
  }
  return slot;
}

Status Hash::Walk(FieldVisitor visit, Values values) const {
  return WalkFields(Live(visit, values));
}

StatusOr<uint64_t> Hash::Scan(uint64_t cursor, uint64_t count, FieldVisitor visit,
                              Values values) const {
  return ScanFields(cursor, count, Live(visit, values));
}

Status Hash::Sample(uint64_t length, int64_t count, FieldVisitor visit, Values values) const {
  assert(length <= size());
  return larder::Sample(
      txn(), length, count, [&](FieldVisitor each) { return Walk(each, values); },
      [&](FieldVisitor one) { return Pick(length, one, values); }, visit, StepsPerPick(count));
}

Status Hash::Pick(uint64_t length, FieldVisitor visit, Values values) const {
  bool picked = false;
  const auto take = [&](std::string_view name, std::string_view value) {
    picked = true;
    return visit(name, value);
  };
  for (int tries = 0; tries < kMaxPicksOfExpired; ++tries) {
    RETURN_IF_ERROR(PickField(Live(take, values)));
    if (picked) return OkStatus();
  }
  return PickByWalking(txn(), length, [&](FieldVisitor each) { return Walk(each, values); }, visit);
}

Status Hash::SendTo(ValueSink& sink) const {
  ASSIGN_OR_RETURN(const uint64_t length, Length());
  // The metadata's bound may outlive the fields that set it, and would then ask for a newer format.
  UnixMillis first_expiry = kNever;
  if (metadata_.element_expiry != kNever) {
    RETURN_IF_ERROR(WalkFields([&](const Field& field) {
      if (!HasPassed(field.expire_at)) first_expiry = std::min(first_expiry, field.expire_at);
      return OkStatus();
    }));
  }
  RETURN_IF_ERROR(sink.Begin({ValueType::kHash, length, first_expiry}));
  RETURN_IF_ERROR(WalkFields([&](const Field& field) {
    if (HasPassed(field.expire_at)) return OkStatus();
    return WithValue(field, [&](std::string_view value) {
      return sink.Field(field.name, value, field.expire_at);
    });
  }));
  return sink.End();
}

void Hash::Expect(uint64_t fields) {
  if (std::cmp_greater(fields, limits().hash_max_listpack_entries.load())) {
    metadata_.encoding = RedisEncoding::kHashtable;
  }
}

// An expired field that is in the way is deleted. A value in pieces shows as empty, and neither is
// a number.
StatusOr<FieldSlot> Hash::FindForWrite(std::string_view name) {
  StatusOr<FieldSlot> slot = Locate(name);
  if (slot.ok() && HasPassed(slot->field.expire_at)) {
    Erase(*slot);
    ++txn().expired_fields;
    db().Notify(kHashEvent, "hexpired", key());
    slot = Locate(name);
  }
  return slot;
}

Status Hash::Write(const FieldSlot& slot, const Field& field) {
  const uint64_t longest = std::max<uint64_t>(field.name.size(), field.value_size());
  Expect(size() + (slot.found ? 0 : 1));
  if (std::cmp_greater(longest, limits().hash_max_listpack_value.load())) {
    metadata_.encoding = RedisEncoding::kHashtable;
  }
  if (field.expire_at != kNever && ordered()) metadata_.encoding = RedisEncoding::kListpackEx;
  return Put(slot, field);
}

StatusOr<bool> Hash::Set(std::string_view name, std::string_view value,
                         std::optional<UnixMillis> expire_at) {
  ASSIGN_OR_RETURN(const FieldSlot slot, FindForWrite(name));
  RETURN_IF_ERROR(Write(slot, {name, value, expire_at.value_or(slot.field.expire_at)}));
  return !slot.found;
}

StatusOr<bool> Hash::Delete(std::string_view name) {
  ASSIGN_OR_RETURN(const FieldSlot slot, Find(name, Values::kSkip));
  if (slot.found) Erase(slot);
  return slot.found;
}

StatusOr<int64_t> Hash::Increment(std::string_view name, int64_t increment) {
  ASSIGN_OR_RETURN(const FieldSlot slot, FindForWrite(name));
  const std::optional<int64_t> old = ParseInt(slot.value().value_or("0"));
  if (!old) return Error("hash value is not an integer");
  ASSIGN_OR_RETURN(const int64_t sum, AddInts(*old, increment));
  RETURN_IF_ERROR(Write(slot, {name, std::to_string(sum), slot.field.expire_at}));
  return sum;
}

StatusOr<std::string> Hash::IncrementFloat(std::string_view name, long double increment) {
  ASSIGN_OR_RETURN(const FieldSlot slot, FindForWrite(name));
  const std::optional<long double> old = ParseLongDouble(slot.value().value_or("0"));
  if (!old) return Error("hash value is not a float");
  ASSIGN_OR_RETURN(const long double sum, AddFloats(*old, increment));
  std::string text = FormatLongDouble(sum);
  RETURN_IF_ERROR(Write(slot, {name, text, slot.field.expire_at}));
  return text;
}

Status Hash::SetExpiry(const FieldSlot& slot, UnixMillis expire_at) {
  assert(slot.found);
  if (expire_at <= ExpiryClock(txn())) {
    Erase(slot);
    return OkStatus();
  }
  Field field = slot.field;
  field.expire_at = expire_at;
  return Write(slot, field);
}

Status Hash::ExpireFields(uint64_t limit, UnixMillis horizon) {
  const uint64_t before = size();
  if (packed()) {
    RETURN_IF_ERROR(Rebuild([this](const Field& field) { return !HasPassed(field.expire_at); }));
  } else {
    RETURN_IF_ERROR(ExpireIndexed(limit, horizon));
  }
  txn().expired_fields += before - size();
  if (size() < before || packed()) return Save(size() < before ? "hexpired" : "");
  const std::string body = EncodeTableState(state_);
  Metadata amended = metadata_;
  amended.body = body;
  return db().Amend(key(), amended);
}

// The index has all that erasing needs, so the field is read only if it may have pieces.
StatusOr<FieldSlot> Hash::SlotToExpire(const ExpiryWalker& entry) const {
  if (state_.last_pieces_id == 0) {
    return FieldSlot{.found = true,
                     .field = {.name = entry.name(), .expire_at = entry.place().time}};
  }
  ASSIGN_OR_RETURN(FieldSlot slot, Locate(entry.name()));
  if (slot.field.expire_at == entry.place().time) return slot;
  return Damaged("a hash's expiry index has stray entries");
}

Status Hash::ExpireIndexed(uint64_t limit, UnixMillis horizon) {
  ExpiryWalker walker(txn(), metadata_.object, {metadata_.element_expiry, state_.first_due_hash},
                      horizon);
  ExpiryPlace next{std::max(horizon, metadata_.element_expiry)};
  while (state_.expiring > 0 && walker.Next()) {
    if (limit == 0 || !HasPassed(walker.place().time)) {
      next = walker.place();
      break;
    }
    ASSIGN_OR_RETURN(const FieldSlot slot, SlotToExpire(walker));
    Erase(slot);
    limit -= std::min(limit, 1 + slot.field.pieces.size / kPieceBytes);
  }
  RETURN_IF_ERROR(walker.status());
  if (state_.expiring == 0) return OkStatus();
  if (next.time == kNever) return Damaged("a hash's expiry index lacks entries");
  metadata_.element_expiry = next.time;
  state_.first_due_hash = next.hash;
  return OkStatus();
}

}  // namespace larder
