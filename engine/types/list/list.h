// A list is a positional CountedTree in space 'l'. Its metadata's body is
//
//   varint   the sum of ListpackFootprint over the elements
//   bytes    the tree's descriptor
//
// and it has an object only while the tree has records.

#ifndef LARDER_ENGINE_TYPES_LIST_LIST_H_
#define LARDER_ENGINE_TYPES_LIST_LIST_H_

#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "encoding/status.h"
#include "encoding/value_sink.h"
#include "engine/transaction/database.h"
#include "engine/tree/counted_tree.h"
#include "engine/types/list/listpack_model.h"
#include "engine/types/stored_value.h"

namespace larder {

// Positions are counted from zero at the head. Changes take effect with Save, which ends the
// object's use.
class List : public StoredValue {
 public:
  enum class End : uint8_t { kHead, kTail };
  using Visitor = absl::FunctionRef<Status(std::string_view element)>;

  static StatusOr<List> Open(Database db, std::string_view key);
  static StatusOr<List> From(Database db, std::string_view key, std::optional<Entry> entry);
  // An empty list that replaces whatever the key has.
  static List New(Database db, std::string_view key) { return {db, key, std::nullopt}; }

  StatusOr<TreeItem> At(uint64_t position) const { return tree_.At(position); }
  // Visits `count` elements, going inward from an end after passing `skip` of them.
  Status Visit(End from, uint64_t skip, uint64_t count, Visitor visit) const;
  // Gives `found` the position of each `element` among the `span` that are nearest to an end, from
  // that end inward, until it returns false.
  Status Search(std::string_view element, End from, uint64_t span,
                absl::FunctionRef<bool(uint64_t position)> found) const;
  Status SendTo(ValueSink& sink) const;

  // Pushes the elements one after the other.
  Status Push(End end, std::span<const std::string_view> elements);
  Status Insert(uint64_t position, std::string_view element);
  Status Set(uint64_t position, std::string_view element);

  Status Pop(End end, uint64_t count, Visitor visit);
  // The element is valid for as long as this object. REQUIRES: no change so far.
  StatusOr<TreeItem> PopOne(End end);
  // Keeps `count` elements from `first` on.
  Status Trim(uint64_t first, uint64_t count);
  // Removes the `limit` occurrences of `element` that are nearest to an end, or as many as there
  // are, and returns their number.
  StatusOr<uint64_t> Remove(std::string_view element, End from, uint64_t limit);

  Status Save(std::string_view event);

  // For building a list in one go: Append each element, then SaveWhole.
  Status Append(std::string_view element) { return Add(size(), element); }
  Status SaveWhole(std::string_view event);

  // Checks every invariant of the layout.
  Status Verify() const;
  // See TypeRow::count_records.
  StatusOr<uint64_t> CountRecords() const { return tree_.CountRecords(); }

 private:
  using Filter = absl::FunctionRef<bool(uint64_t position, std::string_view element)>;

  List(Database db, std::string_view key, std::optional<Entry> entry);

  TreeIterator Walk(End from, uint64_t skip) const;
  StatusOr<uint64_t> FootprintOf(uint64_t first, uint64_t count) const;
  Status Add(uint64_t position, std::string_view element);
  Status Erase(uint64_t first, uint64_t count, uint64_t footprint);
  Status Drop(End end, uint64_t count, uint64_t footprint);
  Status EraseEach(std::string_view element, uint64_t first, uint64_t count);

  bool ShouldRebuildToDrop(uint64_t count) const;
  Status Rebuild(uint64_t first, uint64_t count, Filter keep);

  ListpackLimit listpack_limit() const { return ListpackLimit(limits().list_max_listpack_size); }
  void WillGrowBy(std::span<const std::string_view> elements);
  void HasShrunk();

  CountedTree tree_;
  uint64_t footprint_ = 0;
};

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_LIST_LIST_H_
