#ifndef LARDER_ENGINE_TREE_BALANCER_H_
#define LARDER_ENGINE_TREE_BALANCER_H_

#include <cstdint>
#include <string>
#include <string_view>

#include "encoding/status.h"
#include "engine/tree/descriptor.h"
#include "engine/tree/node_store.h"
#include "engine/tree/page.h"
#include "engine/tree/tree_shape.h"

namespace larder::tree {

// Where in the whole tree a change was made. More of the same tends to follow one at either end.
enum class Site { kFront, kMiddle, kBack };

// Keeps pages within their size after a change, by splitting, merging and freeing them. The sizes
// are not part of the format: a reader accepts pages of any size.
class Balancer {
 public:
  Balancer(NodeStore& nodes, TreeShape shape) : nodes_(nodes), shape_(shape) {}

  // The cell of an item that is about to join `parts`, with its overflow record if it needs one.
  Cell NewItem(const Descriptor& parts, std::string_view item);
  // The weight beyond which the head or the tail has to move under the root.
  size_t MaxEndWeight(const Descriptor& parts) const;

  // Brings `entry` of `parent` up to date with `child`, which has changed. Only a child that has
  // lost entries `may_merge`.
  Status Settle(Page& parent, const PageEntry& entry, Page& child, Site site, bool may_merge);
  // Adds a level to the tree or takes some away, if the root calls for it.
  Status SettleRoot(Page& root, Site site);

  // Makes `leaf` the first or the last child of a branch of level one. `neighbour` is the entry
  // that is so now.
  Status AddFirst(Page& parent, const PageEntry& neighbour, Page leaf, Site site);
  Status AddLast(Page& parent, const PageEntry& neighbour, Page leaf, Site site);
  // Makes `root` a new branch over `child`.
  Status AddLevel(Page& root, Page child, Site site);

 private:
  bool ordered() const { return shape_.kind == TreeKind::kOrdered; }

  Status Split(Page& parent, const PageEntry& entry, Page& child, Site site);
  Status SplitIfOverfull(Page& parent, uint64_t rank, Page& child, Site site);
  StatusOr<Cell> NewSeparator(const Cell& left, const Cell& right, std::string& bytes);
  StatusOr<Cell> NewSeparator(const Page& left, const Page& right, std::string& bytes);
  StatusOr<bool> MergeAt(Page& parent, uint64_t rank);
  Status Remove(Page& parent, const PageEntry& entry);

  NodeStore& nodes_;
  const TreeShape shape_;
};

}  // namespace larder::tree

#endif  // LARDER_ENGINE_TREE_BALANCER_H_
