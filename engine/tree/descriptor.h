// The pages that lie in a tree's descriptor. Its items are those of the head, those under the root,
// and those of the tail. The head and the tail are leaves that no branch counts, so a change at an
// end of the tree changes nothing but the descriptor. Any of the three may be empty.
//
//   varint    number of items
//   varint    last id given out
//   page      the root or the head, if the tree has no more than one of those two
//   or else:
//   byte      0xff
//   varints   the tail's number of entries and their bytes, then the same for the head
//   page      the root, unless it is empty
//   entries   the tail's, then the head's
//
// The two ends meet in the middle of those entries, so a queue changes one stretch of the bytes.

#ifndef LARDER_ENGINE_TREE_DESCRIPTOR_H_
#define LARDER_ENGINE_TREE_DESCRIPTOR_H_

#include <array>
#include <cstdint>
#include <string>
#include <string_view>

#include "encoding/status.h"
#include "engine/tree/page.h"

namespace larder::tree {

enum Part : uint8_t { kHead, kRoot, kTail };

class Descriptor {
 public:
  // Fills an empty one, and returns the last id. `bytes` are not empty, and outlive it.
  StatusOr<NodeId> Decode(std::string_view bytes);
  // Appends nothing if there are no items.
  void AppendTo(std::string& out, NodeId last_id) const;

  // The root is a branch unless it is empty.
  Page& operator[](Part part) { return parts_[part]; }
  const Page& operator[](Part part) const { return parts_[part]; }

  uint64_t items() const { return FirstRankOf(kTail) + parts_[kTail].items(); }
  // Whether the head is all there is.
  bool is_lone_leaf() const { return parts_[kRoot].empty() && parts_[kTail].empty(); }
  uint64_t FirstRankOf(Part part) const {
    return (part > kHead ? parts_[kHead].items() : 0) + (part > kRoot ? parts_[kRoot].items() : 0);
  }
  Part PartOver(uint64_t rank) const {
    if (rank < FirstRankOf(kRoot)) return kHead;
    return rank < FirstRankOf(kTail) ? kRoot : kTail;
  }

  // Makes a tail that is all there is the head.
  void Normalize();

 private:
  bool DecodeWithEnds(std::string_view bytes, uint64_t items);

  std::array<Page, 3> parts_;
};

}  // namespace larder::tree

#endif  // LARDER_ENGINE_TREE_DESCRIPTOR_H_
