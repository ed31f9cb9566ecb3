// A map from fields to bytes, with one record per field in a space of an object:
//
//   ElementKey(object, space) position field  ->  value
//
// The position is the highest six bytes of HashBytes(field), highest first. It spreads the fields
// evenly, so a number can stand for a place among them: a scan's cursor, or a random pick.
//
// A table that is in use has a hot range (engine/cache/range_cache.h), and is then read in memory.

#ifndef LARDER_ENGINE_TYPES_FIELD_TABLE_H_
#define LARDER_ENGINE_TYPES_FIELD_TABLE_H_

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "encoding/ids.h"
#include "encoding/keys.h"
#include "encoding/status.h"
#include "engine/record/record.h"
#include "engine/transaction/cursor.h"
#include "engine/transaction/range_view.h"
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

  class Walker;
  class Finder;

  static uint64_t PositionOf(std::string_view field);
  static RecordKey KeyOf(ObjectId object, char space, std::string_view field);

  FieldTable(Transaction& txn, ObjectId object, char space)
      : txn_(&txn), object_(object), space_(space) {}

  // The result is present() or not, and its value() is what was put.
  StatusOr<Record> Get(std::string_view field) const { return txn_->Get(KeyOf(field)); }
  // The same, and a table in which many fields are sought in vain gets a hot range.
  StatusOr<Record> Get(uint64_t size, std::string_view field) const;
  // The value is `value` followed by `more`. Neither this nor Erase reads.
  void Put(std::string_view field, std::string_view value, std::string_view more = {}) const {
    txn_->Write(Record::Present(KeyOf(field), value, more));
  }
  void Erase(std::string_view field) const { txn_->Delete(KeyOf(field)); }

  bool IsHot(uint64_t size) const { return View(size).has_value(); }

  Status Walk(uint64_t size, FieldVisitor visit) const;

  // Visits about `count` fields from `cursor` on, and returns the cursor to go on from. A scan
  // starts and ends with zero, and visits once each field that is there all along.
  StatusOr<uint64_t> Scan(uint64_t size, uint64_t cursor, uint64_t count, FieldVisitor visit) const;

  // Visits one field, each with the same chance. In the store that takes about three seeks.
  Status Pick(uint64_t size, FieldVisitor visit) const;

  // Draws `count` distinct fields with one seek for every eight. Each field has the same chance,
  // but neighbours are drawn together more often than independent picks would be. The result is
  // empty if the fields are not spread evenly. REQUIRES: `count` is at most `size`.
  StatusOr<std::vector<std::string>> DrawMany(uint64_t size, uint64_t count) const;

 private:
  std::optional<RangeView> View(uint64_t size, uint64_t work = 0) const {
    return RangeView::Open(*txn_, object_, space_, size, work);
  }
  RecordKey KeyAt(uint64_t position) const;
  RecordKey KeyOf(std::string_view field) const { return KeyOf(object_, space_, field); }
  Status PickFrom(const PagedMap& records, uint64_t size, FieldVisitor visit) const;
  StatusOr<bool> PickFromWindows(Range range, uint64_t size, FieldVisitor visit) const;
  StatusOr<Range> OccupiedRange(uint64_t size) const;
  StatusOr<std::optional<uint64_t>> FirstPosition(Range range, uint64_t size) const;

  Transaction* txn_;
  ObjectId object_;
  char space_;
};

// Goes through fields in the table's order. Meanwhile the transaction may change the values of
// those that it has reached. A record that is not in its field's position is an error.
//
//   FieldTable::Walker walker(table, size);
//   while (walker.Next()) Use(walker.field(), walker.value());
//   RETURN_IF_ERROR(walker.status());
class FieldTable::Walker {
 public:
  // Through all. It charges at once, so that a long walk leaves the event loop before it starts.
  Walker(FieldTable table, uint64_t size);
  // Through a range, of which the caller expects to read `steps` fields, or a few.
  Walker(FieldTable table, uint64_t size, Range range, uint64_t steps = 0);
  ~Walker();

  // False at the end, or after an error.
  bool Next();
  const Status& status() const { return status_; }

  // Valid until the next call of Next(). If is_hot(), until the walker ends or that field changes.
  std::string_view field() const { return field_; }
  std::string_view value() const { return value_; }
  uint64_t position() const { return position_; }
  bool is_hot() const { return hot_.has_value(); }

 private:
  friend class FieldTable;

  bool Finish(const Status& status);

  FieldTable table_;
  uint64_t end_;
  // Known only for the whole table.
  std::optional<uint64_t> expected_;
  // It has one of the two.
  std::optional<RangeView::Walker> hot_;
  std::optional<Cursor> stored_;
  size_t prefix_size_ = 0;
  // The table earns a hot range with this part of the work in the store.
  uint64_t earns_one_in_ = 1;

  std::string_view field_;
  std::string_view value_;
  uint64_t position_ = 0;
  uint64_t count_ = 0;
  Status status_;
};

// Looks many fields up in a table that does not change meanwhile.
class FieldTable::Finder {
 public:
  Finder(FieldTable table, uint64_t size, uint64_t expected_lookups);
  Finder(const Finder&) = delete;
  Finder& operator=(const Finder&) = delete;
  ~Finder();

  StatusOr<bool> Contains(std::string_view field);

 private:
  FieldTable table_;
  uint64_t size_;
  std::optional<RangeView> view_;
  // If the look-ups are dense, this follows those that come in the table's order.
  std::optional<PagedMap::Iterator> follower_;
  uint64_t followed_to_ = 0;
  std::string key_;
  uint64_t lookups_ = 0;
};

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_FIELD_TABLE_H_
