#ifndef LARDER_ENGINE_TREE_COUNTED_TREE_H_
#define LARDER_ENGINE_TREE_COUNTED_TREE_H_

#include <cassert>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "encoding/ids.h"
#include "encoding/status.h"
#include "engine/transaction/transaction.h"
#include "engine/tree/node_store.h"
#include "engine/tree/page.h"
#include "engine/tree/tree_iterator.h"

namespace larder {

enum class TreeKind {
  // Items stand where they are put, and may repeat.
  kPositional,
  // Items are distinct and are in memcmp order. To attach a payload to a key, make the item the
  // key followed by the payload; no key may then be a prefix of another.
  kOrdered,
};

// A sequence of byte strings of any size: a B+tree of pages of about 1 KB whose branches count the
// items under each child. An item's rank is the number of items before it. Each operation is
// O(log N) and reads by point look-ups alone, so deleted records never slow it.
//
// The root page lies in the tree's descriptor, which the user stores where it likes. A small tree
// is nothing but its descriptor and needs no object. An empty descriptor is an empty tree, and none
// is longer than kMaxPackedBytes.
//
//   ASSIGN_OR_RETURN(CountedTree tree, CountedTree::Open(txn, kind, {metadata.object}, body));
//   RETURN_IF_ERROR(tree.Append(item));
//   const std::string new_body = tree.Save();
//   metadata.object = tree.object();
//
// Changes are complete only after Save(). Keep one CountedTree open for a run of changes: those
// that are close together, such as the appends that build a tree, write each page about once. After
// an error the tree is unusable, and the command must fail.
//
// Iterators, and the items that the tree returns, are valid until it is changed, saved or moved.
// Such an item may still be the argument of the next change.
class CountedTree {
 public:
  // An item of an ordered tree has at least this much of itself in its page: see TreeIterator.
  static constexpr size_t kHeadSize = 40;

  struct Found {
    uint64_t rank;
    TreeItem item;
  };

  // An empty tree.
  CountedTree(Transaction& txn, TreeKind kind, const TreePlace& place)
      : CountedTree(txn, kind, place, tree::kNoNode, {}) {}
  // `descriptor` outlives the tree.
  static StatusOr<CountedTree> Open(Transaction& txn, TreeKind kind, const TreePlace& place,
                                    std::string_view descriptor);

  // Hands the changed pages to the transaction and returns the descriptor. The tree stays usable.
  std::string Save();
  // The same, but appends the descriptor to `out`.
  void SaveTo(std::string& out);

  uint64_t size() const { return root_.items(); }
  bool empty() const { return size() == 0; }
  // The place's object, or the one that the tree has made, which the user must store or discard.
  // Trees that share an object should be given one beforehand.
  ObjectId object() const { return nodes_.object(); }
  // False if the descriptor is all there is.
  bool HasRecords() const;

  // By position, for both kinds.

  StatusOr<TreeItem> At(uint64_t rank) const;
  // The size of the items [begin, end), judged by a few.
  StatusOr<uint64_t> EstimateBytes(uint64_t begin, uint64_t end) const;
  // The items from `rank` on; none if rank >= size().
  TreeIterator Forward(uint64_t rank = 0) const { return {nodes_, root_, rank, false}; }
  // The items before `rank`, last first.
  TreeIterator Backward(uint64_t rank) const {
    assert(rank <= size());
    return {nodes_, root_, rank, true};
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
  // The first item that starts with `key`.
  StatusOr<std::optional<Found>> Find(std::string_view key) const;
  // The rank of exactly this item.
  StatusOr<std::optional<uint64_t>> RankOf(std::string_view item) const;
  // False if exactly this item is there already.
  StatusOr<bool> Insert(std::string_view item);

  // Checks every invariant, and returns the number of records that the tree has, by which the user
  // can tell that its object has no others.
  StatusOr<uint64_t> Verify() const;
  // Only that number, for which it reads the pages but not the large items.
  StatusOr<uint64_t> CountRecords() const { return nodes_.CountRecordsBelow(root_); }

 private:
  CountedTree(Transaction& txn, TreeKind kind, const TreePlace& place, tree::NodeId last_id,
              tree::Page root)
      : kind_(kind), nodes_(txn, place, last_id), root_(std::move(root)) {}

  TreeKind kind_;
  tree::NodeStore nodes_;
  tree::Page root_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_TREE_COUNTED_TREE_H_
