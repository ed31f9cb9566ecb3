// Finding a key's place in an ordered tree.

#ifndef LARDER_ENGINE_TREE_SEARCH_H_
#define LARDER_ENGINE_TREE_SEARCH_H_

#include <cstdint>
#include <string_view>

#include "encoding/status.h"
#include "engine/tree/node_store.h"
#include "engine/tree/page.h"

namespace larder::tree {

// A place between items: just before `key`, or just after all that start with it.
struct Probe {
  std::string_view key;
  bool past_prefix = false;
};

struct Bound {
  // The items before the place, and where in their leaf's entries they end.
  uint64_t rank = 0;
  size_t offset = 0;
  // The item after the place is the key.
  bool exact = false;
};

// The entry of the child that has the place.
StatusOr<PageEntry> SearchBranch(const NodeStore& nodes, const Page& branch, const Probe& probe);
StatusOr<Bound> SearchLeaf(const NodeStore& nodes, const Page& leaf, const Probe& probe);
StatusOr<Bound> Search(const NodeStore& nodes, const Page& root, const Probe& probe);

}  // namespace larder::tree

#endif  // LARDER_ENGINE_TREE_SEARCH_H_
