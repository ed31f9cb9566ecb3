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

// The ordered trees of one stream, which share its object. A small descriptor lies in the metadata
// and a larger one in a record of its own. So a small stream is one record, and in a large one a
// command reads and writes only the trees that it uses.
class StreamTrees {
 public:
  enum Which : uint8_t { kRecent, kOlder, kGroupIndex };

  // The items of kRecent, with their lengths, must stay within this. It never has a record.
  static constexpr size_t kMaxRecentBytes = 768;

  // Empty trees.
  explicit StreamTrees(Transaction& txn) : txn_(&txn) {}
  // Reads what Save wrote. The reader's bytes outlive the trees.
  void Decode(ObjectId object, ByteReader& reader);
  // Hands the changes to the transaction, and appends what belongs in the metadata. Once only.
  void Save(std::string& body);
  // After Save: what the metadata is to name.
  ObjectId object() const { return object_; }

  // A tree is valid until the next Edit of it, or Rebuild.
  StatusOr<const CountedTree*> Read(Which which);
  StatusOr<CountedTree*> Edit(Which which);

  // Copies the trees to a new object, but for the first `dropped` items of kOlder, and the items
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

  Status Open(Which which);
  void SaveEdited(Which which, std::string& body);
  void DropUnusedObject();

  Transaction* txn_;
  ObjectId object_ = kNoObject;
  bool object_is_new_ = false;
  std::array<Slot, 3> slots_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_STREAM_STREAM_TREES_H_
