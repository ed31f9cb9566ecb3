#ifndef LARDER_ENGINE_TYPES_HASH_HASH_H_
#define LARDER_ENGINE_TYPES_HASH_HASH_H_

#include <cstdint>
#include <string_view>

#include "encoding/status.h"
#include "encoding/time.h"
#include "encoding/value_sink.h"
#include "engine/transaction/expiry_clock.h"
#include "engine/types/field_map/field_map.h"
#include "engine/types/field_visitor.h"
#include "engine/types/hash/hash_row.h"

namespace larder {

class ExpiryWalker;

// A hash. A field whose time has passed is hidden from every method until it is deleted, so use
// Length(), not size(). Changes count once they are saved.
class Hash : public FieldMap {
 public:
  // The latest time at which a field may expire.
  static constexpr UnixMillis kMaxExpiry{(int64_t{1} << 46) - 1};

  // With kSkip a large value is not read, and shows as empty; Field::value_size() is still right.
  enum class Values : uint8_t { kRead, kSkip };

  // kCount is for a caller that needs Length().
  enum class Use : uint8_t { kFields, kCount };

  // May delete a bounded batch of expired fields on the way.
  static StatusOr<Hash> Open(Database db, std::string_view key, Use use = Use::kFields);
  // Changes nothing.
  static StatusOr<Hash> From(Database db, std::string_view key, std::optional<Entry> entry);
  // An empty hash that will replace the key's value.
  static Hash New(Database db, std::string_view key) { return {db, key, std::nullopt}; }

  StatusOr<uint64_t> Length() const;
  StatusOr<FieldSlot> Find(std::string_view name, Values values = Values::kRead) const;

  // In insertion order while ordered().
  Status Walk(FieldVisitor visit, Values values = Values::kRead) const;
  StatusOr<uint64_t> Scan(uint64_t cursor, uint64_t count, FieldVisitor visit,
                          Values values = Values::kRead) const;
  // See sampling.h. REQUIRES: `length` is Length().
  Status Sample(uint64_t length, int64_t count, FieldVisitor visit,
                Values values = Values::kRead) const;
  Status SendTo(ValueSink& sink) const;

  // Announces that one command will set this many fields, which decides Redis's encoding.
  void Expect(uint64_t fields);
  // Whether the field is new. Without `expire_at` it keeps the expiry time that it has.
  StatusOr<bool> Set(std::string_view name, std::string_view value,
                     std::optional<UnixMillis> expire_at = kNever);
  // Whether the field existed.
  StatusOr<bool> Delete(std::string_view name);

  // These return the new value.
  StatusOr<int64_t> Increment(std::string_view name, int64_t increment);
  StatusOr<std::string> IncrementFloat(std::string_view name, long double increment);

  // Deletes the field if `expire_at` is not in the future. REQUIRES: Find has found `slot`.
  Status SetExpiry(const FieldSlot& slot, UnixMillis expire_at);

  // Deletes up to `limit` expired fields, or fewer if they are large, and saves. To learn when the
  // next one expires, it looks no further than `horizon`, which is in the future.
  Status ExpireFields(uint64_t limit, UnixMillis horizon);

 private:
  Hash(Database db, std::string_view key, std::optional<Entry> entry)
      : FieldMap(db, key, std::move(entry), kHashRow, RedisEncoding::kListpack) {}

  bool HasPassed(UnixMillis time) const { return time != kNever && time < ExpiryClock(txn()); }
  bool may_have_expired() const { return HasPassed(metadata_.element_expiry); }
  // Turns a visitor of live fields into one of all fields.
  auto Live(FieldVisitor visit, Values values) const {
    return [this, visit, values](const Field& field) {
      if (HasPassed(field.expire_at)) return OkStatus();
      if (values == Values::kSkip) return visit(field.name, field.value);
      return WithValue(field, [&](std::string_view value) { return visit(field.name, value); });
    };
  }

  StatusOr<uint64_t> CountExpired() const;
  StatusOr<FieldSlot> FindForWrite(std::string_view name);
  Status Write(const FieldSlot& slot, const Field& field);
  Status Pick(uint64_t length, FieldVisitor visit, Values values) const;
  StatusOr<FieldSlot> SlotToExpire(const ExpiryWalker& entry) const;
  Status ExpireIndexed(uint64_t limit, UnixMillis horizon);
};

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_HASH_HASH_H_
