#ifndef LARDER_ENGINE_TYPES_STREAM_STREAM_TREES_H_
#define LARDER_ENGINE_TYPES_STREAM_STREAM_TREES_H_

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "encoding/bytes.h"
#include "encoding/ids.h"
#include "encoding/status.h"
#include "engine/transaction/transaction.h"
#include "engine/tree/counted_tree.h"

namespace larder {

// The two ordered trees of one stream, which share its object. The descriptor of the entries lies
// in the metadata, so that most additions and trims write nothing else. That of the group index
// does so only while it is small, and a command reads and writes only the trees that it uses.
class StreamTrees {
 public:
  // The values are the trees' numbers.
  enum Which : uint8_t { kEntries = 1, kGroupIndex = 2 };

  // Empty trees.
  explicit StreamTrees(Transaction& txn) : txn_(&txn) {}
  // Reads what Save wrote. The reader's bytes outlive the trees.
  void Decode(ObjectId object, ByteReader& reader);
  // Hands the changes to the transaction, and appends what belongs in the metadata. Once only.
  void Save(std::string& body);
  // After Save: what the metadata is to name.
  ObjectId object() const;

  // A tree is valid until Rebuild. To change it after the other one, Edit it again.
  StatusOr<const CountedTree*> Read(Which which);
  StatusOr<CountedTree*> Edit(Which which);

  // Copies the trees to a new object, but for the first `dropped` items of kEntries, and the items
  // of kGroupIndex that `drops` picks.
  using Filter = absl::FunctionRef<StatusOr<bool>(std::string_view item)>;
  Status Rebuild(uint64_t dropped, Filter drops);
  // Whether that is better than to hold `memory` for erasing so many items. See rebuilding.h.
  StatusOr<bool> ShouldRebuild(uint64_t erased, uint64_t memory);

  // Checks each tree, and that the object has no other records.
  Status Verify();
  // The number of records that the trees have together.
  StatusOr<uint64_t> CountRecords();

 private:
  struct Slot {
    bool has_record = false;
    // The descriptor's record, once it has been read.
    Record record;
    // As it was stored.
    std::string_view descriptor;
    std::optional<CountedTree> tree;
    bool edited = false;
  };

  Slot& SlotOf(Which which) { return slots_[which - kEntries]; }
  Status Open(Which which);
  void AppendUnchanged(Which which, std::string& body);
  void SaveEntries(std::string& body);
  void SaveGroupIndex(std::string& body);

  Transaction* txn_;
  // What the metadata names.
  ObjectId stored_object_ = kNoObject;
  // The stream's object, unless a tree has made one since.
  ObjectId object_ = kNoObject;
  // The descriptor of the newest entries, which format 1 kept in a tree of their own.
  std::string_view recent_;
  std::array<Slot, 2> slots_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_STREAM_STREAM_TREES_H_
