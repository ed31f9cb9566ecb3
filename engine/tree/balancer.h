#ifndef LARDER_ENGINE_TREE_BALANCER_H_
#define LARDER_ENGINE_TREE_BALANCER_H_

#include <cstdint>
#include <string>
#include <string_view>

#include "encoding/status.h"
#include "engine/tree/node_store.h"
#include "engine/tree/page.h"

namespace larder::tree {

// Where in the whole tree a change was made. More of the same tends to follow one at either end.
enum class Site { kFront, kMiddle, kBack };

// Keeps pages within their size after a change, by splitting, merging and freeing them. The sizes
// are not part of the format: a reader accepts pages of any size.
class Balancer {
 public:
  Balancer(NodeStore& nodes, bool ordered) : nodes_(nodes), ordered_(ordered) {}

  // An item as a leaf entry, with its overflow record if it needs one.
  std::string NewLeafEntry(std::string_view item);

  // Brings `entry` of `parent` up to date with `child`, which has changed and is not empty.
  Status Settle(Page& parent, const PageEntry& entry, Page& child, Site site);
  // Adds a level to the tree or takes some away, if the root calls for it.
  Status SettleRoot(Page& root, Site site);

  // Takes `entry` out of `parent`, and frees everything under it.
  Status Remove(Page& parent, const PageEntry& entry);

 private:
  Status Split(Page& parent, const PageEntry& entry, Page& child, Site site);
  Status SplitIfOverfull(Page& parent, size_t index, Page& child, Site site);
  StatusOr<std::string> NewSeparator(const Cell& left, const Cell& right);
  StatusOr<bool> MergeWithNext(Page& parent, size_t index);
  Status FreeUnder(const Page& parent, const PageEntry& entry);

  NodeStore& nodes_;
  const bool ordered_;
};

}  // namespace larder::tree

#endif  // LARDER_ENGINE_TREE_BALANCER_H_
