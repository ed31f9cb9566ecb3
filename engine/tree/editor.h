#ifndef LARDER_ENGINE_TREE_EDITOR_H_
#define LARDER_ENGINE_TREE_EDITOR_H_

#include <cstdint>
#include <string_view>

#include "absl/container/inlined_vector.h"
#include "encoding/status.h"
#include "engine/tree/balancer.h"
#include "engine/tree/descriptor.h"
#include "engine/tree/node_store.h"
#include "engine/tree/search.h"

namespace larder::tree {

// One change to a tree. It descends once to a leaf, changes that, and settles each page on the way
// back up.
//
// A change at an end of the tree is made in the head or the tail. When that is full, it moves under
// the root as a whole page, and when it is empty, the outermost page under the root takes its
// place. So a queue writes each of its pages once, and deletes it once.
class Editor {
 public:
  Editor(NodeStore& nodes, Descriptor& parts, TreeShape shape)
      : nodes_(nodes), parts_(parts), balancer_(nodes, shape) {}

  // By position.
  Status Insert(uint64_t rank, std::string_view item);
  Status Replace(uint64_t rank, std::string_view item);
  Status Erase(uint64_t begin, uint64_t end);

  // By order. Each returns whether the item that the probe names was there. Insert leaves such an
  // item alone, and Put replaces it.
  StatusOr<bool> Insert(const Probe& probe, std::string_view item);
  StatusOr<bool> Put(const Probe& probe, std::string_view item);
  StatusOr<bool> Erase(const Probe& probe);
  // See CountedTree::Exchange.
  StatusOr<bool> Exchange(std::string_view old_item, std::string_view new_item);

 private:
  // A branch on the way to the leaf, and the entry by which the way goes on.
  struct Step {
    Page* branch;
    PageEntry entry;
  };

  Status Seek(uint64_t rank);
  StatusOr<bool> Seek(const Probe& probe);
  Status SeekParentOf(uint64_t rank);
  void Enter(Part part);
  Status Descend(const PageEntry& entry);
  uint64_t rank() const { return first_ + entry_.before; }

  // These work where a Seek has led.
  Status InsertHere(std::string_view item);
  // `offset` is where the new item goes, among the entries as they are.
  Status ReplaceHere(std::string_view item, size_t offset);
  StatusOr<uint64_t> EraseHere(uint64_t most);
  Status EraseFound();
  Status SettleGrowth();
  Status SettlePath(Site site, bool has_lost_entries);

  Status Push(Site site, std::string_view item);
  Status MoveUnderRoot(Part end, Site site);
  Status RefillIfEmpty(Part end);
  Status Finish();

  NodeStore& nodes_;
  Descriptor& parts_;
  Balancer balancer_;

  // Where the descent stands: in which part, below which branches, at which page, whose first item
  // has which rank in the tree, and at which of its entries.
  Part part_ = kHead;
  absl::InlinedVector<Step, 4> path_;
  Page* page_ = nullptr;
  uint64_t first_ = 0;
  PageEntry entry_;
};

}  // namespace larder::tree

#endif  // LARDER_ENGINE_TREE_EDITOR_H_
