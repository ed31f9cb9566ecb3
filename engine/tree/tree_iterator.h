#ifndef LARDER_ENGINE_TREE_TREE_ITERATOR_H_
#define LARDER_ENGINE_TREE_TREE_ITERATOR_H_

#include <cstdint>
#include <string_view>
#include <vector>

#include "encoding/status.h"
#include "engine/tree/descriptor.h"
#include "engine/tree/node_store.h"
#include "engine/tree/page.h"
#include "engine/tree/search.h"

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
  bool Next() {
    if (left_in_leaf_ == 0 && !EnterNextLeaf()) return false;
    --left_in_leaf_;
    if (backward_) fields_ = tree::FieldReader(leaf_.entries().substr(starts_[left_in_leaf_]));
    boundary_ = backward_ ? boundary_ - 1 : boundary_ + 1;
    return fields_.Read(cell_) || Fail();
  }
  const Status& status() const { return status_; }
  // The rank that divides the items that have been visited from those to come.
  uint64_t boundary() const { return boundary_; }

  // The rest is about the current item, and views last until the next call of Next().
  uint64_t rank() const { return backward_ ? boundary_ : boundary_ - 1; }
  uint64_t item_size() const { return cell_.size; }
  // The whole item if it is small. Otherwise its start: in an ordered tree at least
  // kTreeHeadSize bytes.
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

  TreeIterator(const tree::NodeStore& nodes, const tree::Descriptor& parts, uint64_t boundary,
               bool backward)
      : nodes_(&nodes), parts_(&parts), boundary_(boundary), backward_(backward) {}
  // Goes forward.
  TreeIterator(const tree::NodeStore& nodes, const tree::Descriptor& parts, tree::Location start);

  bool EnterNextLeaf();
  Status EnterLeafOver(uint64_t rank);
  bool SkipTo(uint64_t index);
  bool FindStarts();
  bool Fail();
  StatusOr<std::string_view> LoadOverflow();

  const tree::NodeStore* nodes_;
  const tree::Descriptor* parts_;
  uint64_t boundary_;
  bool backward_;
  // The latest branch of level one, and the rank of the first item under it.
  tree::Page parent_;
  uint64_t parent_first_ = 0;
  tree::Page leaf_;
  // The leaf's items that are yet to be visited.
  uint64_t left_in_leaf_ = 0;
  tree::FieldReader fields_;
  // Going backward: where each of those starts among the leaf's entries.
  std::vector<uint32_t> starts_;
  tree::Cell cell_;
  TreeItem overflow_;
  Status status_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_TREE_TREE_ITERATOR_H_
