#ifndef LARDER_ENGINE_TYPES_FIELD_MAP_FIELD_MAP_H_
#define LARDER_ENGINE_TYPES_FIELD_MAP_FIELD_MAP_H_

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "encoding/status.h"
#include "engine/transaction/pieces.h"
#include "engine/types/field_map/field.h"
#include "engine/types/field_table.h"
#include "engine/types/stored_value.h"

namespace larder {

// Where a field is, or would go. It and its views last until the value changes.
struct FieldSlot {
  std::optional<std::string_view> value() const {
    return found ? std::optional(field.value) : std::nullopt;
  }

  bool found = false;
  Field field;
  // The field's bytes in a packed body.
  size_t begin = 0;
  size_t end = 0;
  // In a table, what the value is a view of.
  HeldBytes stored = {};
};

// What hashes and sets share: distinct fields, packed while they are small and otherwise in a
// FieldTable, listed in the order of the encoding that Redis would hold them in. It keeps the
// fields' expiry times indexed, but hides and expires nothing.
class FieldMap : public StoredValue {
 public:
  // Makes the changes the key's; see StoredValue::Store. The value stays usable if it is not empty.
  Status Save(std::string_view event);

  // Checks every invariant of the layout.
  Status Verify() const;
  // See TypeRow::count_records.
  StatusOr<uint64_t> CountRecords() const;

  // Whether Redis would hold a listpack or an intset, and so keep an order.
  bool ordered() const { return metadata_.encoding != RedisEncoding::kHashtable; }

 protected:
  using Visitor = absl::FunctionRef<Status(const Field&)>;

  // Call Load() before anything else.
  using StoredValue::StoredValue;
  Status Load();

  // This and the walks leave a value that is in pieces unread.
  StatusOr<FieldSlot> Locate(std::string_view name) const;
  StatusOr<HeldBytes> ReadValue(const Field& field) const;
  // Calls `use`, a Status(std::string_view), with the field's value, wherever that is.
  template <typename Use>
  Status WithValue(const Field& field, Use use) const {
    if (!field.in_pieces()) return use(field.value);
    ASSIGN_OR_RETURN(const HeldBytes value, ReadValue(field));
    return use(value.bytes);
  }

  // Writes over the slot's field, or adds one. REQUIRES: if `field` has pieces, they are the
  // slot's, which then stay as they are.
  Status Put(const FieldSlot& slot, Field field);
  // REQUIRES: there is no field of that name.
  Status Append(const Field& field);
  void Erase(const FieldSlot& slot);
  // Moves the fields that `keeps` accepts to a new layout, at no cost for the others.
  Status Rebuild(absl::FunctionRef<StatusOr<bool>(const Field&)> keeps);
  // Turns an intset's order into a listpack's.
  Status ConvertToListpack();

  // A visitor must not change the value.
  Status WalkFields(Visitor visit) const;
  // As FieldTable::Scan, but a packed or ordered value comes whole, whatever the cursor.
  StatusOr<uint64_t> ScanFields(uint64_t cursor, uint64_t count, Visitor visit) const;
  Status PickField(Visitor visit) const;
  // What PickField costs, for a Sample of `count`.
  uint64_t StepsPerPick(int64_t count) const;

  bool packed() const { return metadata_.packed(); }
  FieldTable table() const { return {txn(), metadata_.object, kFieldSpace}; }

  // Only for a value with a table.
  TableState state_;

 private:
  std::string_view packed_body() const { return edited_ ? *edited_ : metadata_.body; }
  // Whether a table gives its fields insertion numbers. An intset's are sorted by value instead.
  bool numbers_fields() const { return ordered() && metadata_.encoding != RedisEncoding::kIntset; }
  FieldSlot EndSlot(std::string_view name) const;
  StatusOr<FieldSlot> LocatePacked(std::string_view name) const;
  void Splice(const FieldSlot& slot, const Field* field);
  Status Unpack();
  RecordKey KeyOf(PiecedValue pieces) const;
  void DeletePiecesOf(const Field& field);
  void PutInTable(const FieldSlot& slot, Field field);
  void Reindex(const Field* before, const Field* after);
  Status ShedTombstones();
  Status VerifyPacked() const;
  Status VerifyTable() const;

  Status WalkPacked(Visitor visit) const;
  Status WalkTable(Visitor visit) const;
  StatusOr<bool> WalkTableInOrder(Visitor visit) const;

  // The packed body, once it is no longer what was opened.
  std::optional<std::string> edited_;
  // The object is new, and no key has it yet.
  bool object_is_unsaved_ = false;
};

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_FIELD_MAP_FIELD_MAP_H_
