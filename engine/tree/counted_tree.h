#ifndef LARDER_ENGINE_TREE_COUNTED_TREE_H_
#define LARDER_ENGINE_TREE_COUNTED_TREE_H_

#include <cassert>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "encoding/ids.h"
#include "encoding/status.h"
#include "engine/transaction/transaction.h"
#include "engine/tree/descriptor.h"
#include "engine/tree/node_store.h"
#include "engine/tree/tree_iterator.h"
#include "engine/tree/tree_shape.h"

namespace larder {

// A sequence of byte strings of any size: a B+tree of pages of 1 to 4 KB whose branches count the
// items under each child. An item's rank is the number of items before it. Each operation is
// O(log N) and reads by point look-ups alone, so deleted records never slow it.
//
// The root page and the leaves at the two ends lie in the tree's descriptor, which the user stores
// where it likes. A small tree is nothing but its descriptor and needs no object, and most changes
// at an end of a large one touch no record. An empty descriptor is an empty tree, and none is much
// longer than 12 KB.
//
//   CountedTree tree(txn, {kind}, {metadata.object});
//   RETURN_IF_ERROR(tree.Open(body));
//   RETURN_IF_ERROR(tree.Append(item));
//   const std::string new_body = tree.Save();
//   metadata.object = tree.object();
//
// Changes are complete only after Save(). Keep one CountedTree open for a run of changes: those
// that are close together, such as the appends that build a tree, write each page about once. After
// an error the tree is unusable, and the command must fail.
//
// Iterators, and the items that the tree returns, are valid until it is changed, saved or moved.
// An item that it returns before its first change lasts as long as the descriptor, and only such an
// item may be the argument of a change.
class CountedTree {
 public:
  // An empty tree.
  CountedTree(Transaction& txn, TreeShape shape, const TreePlace& place)
      : shape_(shape), nodes_(txn, place) {}

  // Makes an empty tree the one that was saved. `descriptor` outlives the tree.
  Status Open(std::string_view descriptor);
  // After Open: adds the items of a second tree, which has no records, after all the others. It is
  // damage if this tree has been changed at its back.
  Status OpenTail(std::string_view descriptor);

  // Hands the changed pages to the transaction and returns the descriptor. The tree stays usable.
  std::string Save();
  // The same, but appends the descriptor to `out`.
  void SaveTo(std::string& out);

  uint64_t size() const { return parts_.items(); }
  bool empty() const { return size() == 0; }
  // The place's object, or the one that the tree has made, which the user must store or discard.
  ObjectId object() const { return nodes_.object(); }
  // For trees that share an object, when another has made it.
  void set_object(ObjectId object) { nodes_.set_object(object); }
  // False if the descriptor is all there is.
  bool HasRecords() const;

  // By position, for both kinds.

  StatusOr<TreeItem> At(uint64_t rank) const;
  // What TreeIterator::head() would give, for which no large item is read.
  StatusOr<TreeItem> HeadAt(uint64_t rank) const;
  // The size of the items [begin, end), judged by a few.
  StatusOr<uint64_t> EstimateBytes(uint64_t begin, uint64_t end) const;
  // The items from `rank` on; none if rank >= size().
  TreeIterator Forward(uint64_t rank = 0) const { return {nodes_, parts_, rank, false}; }
  // The items before `rank`, last first.
  TreeIterator Backward(uint64_t rank) const {
    assert(rank <= size());
    return {nodes_, parts_, rank, true};
  }

  // For a positional tree.
  Status InsertAt(uint64_t rank, std::string_view item);
  // REQUIRES: in an ordered tree, `item` is greater than all the others.
  Status Append(std::string_view item) { return InsertAt(size(), item); }
  // REQUIRES: in an ordered tree, the item keeps its key.
  Status Set(uint64_t rank, std::string_view item);
  // Erases the ranks [begin, end). It reads each page that it frees, and leaves a deletion for it
  // in the transaction: to drop most of a large tree, copy the rest to a new object instead.
  Status EraseRange(uint64_t begin, uint64_t end);
  Status EraseAt(uint64_t rank) { return EraseRange(rank, rank + 1); }
  // Deletes every record, for a tree whose object lives on.
  Status Clear() { return EraseRange(0, size()); }

  // By order, for an ordered tree.

  // The number of items that are less than `key`.
  StatusOr<uint64_t> LowerBound(std::string_view key) const;
  // The number of items that are less than `prefix` or start with it.
  StatusOr<uint64_t> PrefixEndRank(std::string_view prefix) const;
  // Forward(LowerBound(key)), in one descent.
  StatusOr<TreeIterator> ForwardFrom(std::string_view key) const;
  // The rank of exactly this item.
  StatusOr<std::optional<uint64_t>> RankOf(std::string_view item) const;
  // False if exactly this item is there already.
  StatusOr<bool> Insert(std::string_view item);
  // False if it is not there.
  StatusOr<bool> Erase(std::string_view item);
  // Erases one item and inserts another, in one descent if their places are near each other. False
  // if the old one is not there or the new one is, after which the tree is unusable.
  StatusOr<bool> Exchange(std::string_view old_item, std::string_view new_item);

  // By key, for an ordered tree whose items have payloads. Each `key` is a whole one.

  StatusOr<std::optional<TreeItem>> Find(std::string_view key) const;
  StatusOr<std::optional<uint64_t>> RankOfKey(std::string_view key) const;
  // Inserts the item, or puts it in place of the one that has its key.
  Status Put(std::string_view item, size_t key_size);
  // False if no item has the key.
  StatusOr<bool> EraseKey(std::string_view key);

  // Checks every invariant, and returns the number of records that the tree has, by which the user
  // can tell that its object has no others.
  StatusOr<uint64_t> Verify() const;
  // Only that number, for which it reads the pages but not the large items.
  StatusOr<uint64_t> CountRecords() const;

 private:
  TreeShape shape_;
  tree::NodeStore nodes_;
  tree::Descriptor parts_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_TREE_COUNTED_TREE_H_
