// Finding a key's place in an ordered tree.

#ifndef LARDER_ENGINE_TREE_SEARCH_H_
#define LARDER_ENGINE_TREE_SEARCH_H_

#include <cstdint>
#include <string_view>

#include "encoding/status.h"
#include "engine/tree/descriptor.h"
#include "engine/tree/node_store.h"
#include "engine/tree/page.h"

namespace larder::tree {

// A place between items.
struct Probe {
  enum class Kind : uint8_t {
    // Just before the item that is `key`.
    kItem,
    // Just before the item that starts with `key`, of which there is at most one.
    kKey,
    // Just after all that start with `key`.
    kPastPrefix,
  };

  std::string_view key;
  Kind kind = Kind::kItem;
};

// A place within a leaf.
struct Bound {
  // The entry after it. At the end of the leaf, an empty one.
  PageEntry entry;
  // That entry has the item that the probe names.
  bool found = false;
};

struct Location {
  Page leaf;
  // The items before the place in the whole tree.
  uint64_t rank = 0;
  Bound bound;
};

// The steps of a descent: which part of the tree has the place, which child, and where in the leaf.
StatusOr<Part> SearchParts(const NodeStore& nodes, const Descriptor& parts, const Probe& probe);
StatusOr<PageEntry> SearchBranch(const NodeStore& nodes, const Page& branch, const Probe& probe);
StatusOr<Bound> SearchLeaf(const NodeStore& nodes, const Page& leaf, const Probe& probe);

StatusOr<Location> Search(const NodeStore& nodes, const Descriptor& parts, const Probe& probe);

}  // namespace larder::tree

#endif  // LARDER_ENGINE_TREE_SEARCH_H_
