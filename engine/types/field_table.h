// A map from fields to bytes, with one record per field in a space of an object:
//
//   ElementKey(object, space) position field  ->  value
//
// The position is the highest six bytes of HashBytes(field), highest first. It spreads the fields
// evenly, so a number can stand for a place among them: a scan's cursor, or a random pick.

#ifndef LARDER_ENGINE_TYPES_FIELD_TABLE_H_
#define LARDER_ENGINE_TYPES_FIELD_TABLE_H_

#include <cstdint>
#include <optional>
#include <string_view>

#include "encoding/ids.h"
#include "encoding/keys.h"
#include "encoding/status.h"
#include "engine/record/record.h"
#include "engine/transaction/cursor.h"
#include "engine/transaction/transaction.h"
#include "engine/types/field_visitor.h"

namespace larder {

// A handle: pass it by value. Its owner counts the fields, and gives that `size` to whatever may
// read them all: it is an error if they turn out to be more or fewer.
class FieldTable {
 public:
  static constexpr uint64_t kPositions = uint64_t{1} << 48;

  // The positions in [begin, end).
  struct Range {
    uint64_t begin;
    uint64_t end;
  };

  // Goes through the fields of a range in the table's order. The transaction may change their
  // values meanwhile. A record that is not in its field's position is an error.
  //
  //   FieldTable::Walker walker(table, size);
  //   while (walker.Next()) Use(walker.field(), walker.value());
  //   RETURN_IF_ERROR(walker.status());
  class Walker {
   public:
    Walker(FieldTable table, uint64_t size, Range range = {0, kPositions});

    // False at the end, or after an error.
    bool Next();
    const Status& status() const { return status_; }

    // Valid until the next call of Next().
    std::string_view field() const { return cursor_.key().substr(field_offset_); }
    std::string_view value() const { return cursor_.value(); }
    uint64_t position() const { return position_; }

   private:
    Cursor cursor_;
    size_t field_offset_;
    uint64_t position_ = 0;
    uint64_t count_ = 0;
    // Known only for the whole table.
    std::optional<uint64_t> expected_;
    Status status_;
  };

  static uint64_t PositionOf(std::string_view field);

  FieldTable(Transaction& txn, ObjectId object, char space)
      : txn_(&txn), object_(object), space_(space) {}

  // The result is present() or not, and its value() is what was put.
  StatusOr<Record> Get(std::string_view field) const { return txn_->Get(KeyOf(field)); }
  // The value is `value` followed by `more`. Neither this nor Erase reads.
  void Put(std::string_view field, std::string_view value, std::string_view more = {}) const {
    txn_->Write(Record::Present(KeyOf(field), value, more));
  }
  void Erase(std::string_view field) const { txn_->Delete(KeyOf(field)); }

  Status Walk(uint64_t size, FieldVisitor visit) const;

  // Visits about `count` fields from `cursor` on, and returns the cursor to go on from. A scan
  // starts and ends with zero, and visits once each field that is there all along.
  StatusOr<uint64_t> Scan(uint64_t size, uint64_t cursor, uint64_t count, FieldVisitor visit) const;

  // Visits one field, each with the same chance, at the cost of about three seeks.
  Status Pick(uint64_t size, FieldVisitor visit) const;

 private:
  RecordKey KeyAt(uint64_t position) const;
  RecordKey KeyOf(std::string_view field) const;
  StatusOr<bool> PickFromWindows(Range range, uint64_t size, FieldVisitor visit) const;
  StatusOr<Range> OccupiedRange(uint64_t size) const;
  StatusOr<std::optional<uint64_t>> FirstPosition(Range range, uint64_t size) const;

  Transaction* txn_;
  ObjectId object_;
  char space_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_FIELD_TABLE_H_
