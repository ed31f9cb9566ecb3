#ifndef LARDER_ENGINE_TREE_TREE_ITERATOR_H_
#define LARDER_ENGINE_TREE_TREE_ITERATOR_H_

#include <cstdint>
#include <string_view>
#include <vector>

#include "encoding/status.h"
#include "engine/tree/node_store.h"
#include "engine/tree/page.h"

namespace larder {

// Walks through the items of a CountedTree in one direction, holding two pages at a time.
//
//   TreeIterator items = tree.Forward(rank);
//   while (items.Next()) {
//     ASSIGN_OR_RETURN(const std::string_view item, items.item());
//   }
//   RETURN_IF_ERROR(items.status());
class TreeIterator {
 public:
  // False at the end, or after an error.
  bool Next();
  const Status& status() const { return status_; }

  // The rest is about the current item, and views last until the next call of Next().
  uint64_t rank() const { return backward_ ? boundary_ : boundary_ - 1; }
  uint64_t item_size() const { return cell_.size; }
  // The whole item if it is small. Otherwise its start: in an ordered tree at least
  // CountedTree::kHeadSize bytes.
  std::string_view head() const { return cell_.head; }
  // Reads records if the item is large.
  StatusOr<std::string_view> item() {
    if (cell_.overflows()) return LoadOverflow();
    return cell_.head;
  }

  // Calls `visit`, a Status(std::string_view), for each of the next `count` items, or for as many
  // as there are.
  template <typename Visit>
  Status Take(uint64_t count, Visit visit) {
    for (; count > 0 && Next(); --count) {
      ASSIGN_OR_RETURN(const std::string_view bytes, item());
      RETURN_IF_ERROR(visit(bytes));
    }
    return status_;
  }

 private:
  friend class CountedTree;

  // A page, and the rank of the first item under it.
  struct Span {
    bool Covers(uint64_t rank) const { return rank >= first && rank - first < page.items(); }

    tree::Page page;
    uint64_t first = 0;
  };

  TreeIterator(const tree::NodeStore& nodes, const tree::Page& root, uint64_t boundary,
               bool backward)
      : nodes_(&nodes), root_(&root), boundary_(boundary), backward_(backward) {}

  Status EnterLeaf(uint64_t rank);
  StatusOr<std::string_view> LoadOverflow();

  const tree::NodeStore* nodes_;
  const tree::Page* root_;
  // The rank that divides the items that have been visited from those to come.
  uint64_t boundary_;
  bool backward_;
  Span parent_;
  Span leaf_;
  tree::EntryReader reader_;
  // Going backward: where each of the leaf's entries ends, up to the first that was visited.
  std::vector<uint32_t> ends_;
  tree::Cell cell_;
  TreeItem overflow_;
  Status status_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_TREE_TREE_ITERATOR_H_
