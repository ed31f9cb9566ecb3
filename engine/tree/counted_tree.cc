#include "engine/tree/counted_tree.h"

#include <algorithm>
#include <cassert>

#include "engine/tree/editor.h"
#include "engine/tree/search.h"

namespace larder {
namespace {

using tree::Editor;
using tree::Location;
using tree::Page;
using tree::PageEntry;
using enum tree::Part;
using enum tree::Probe::Kind;

bool HasOverflow(const Page& leaf) {
  for (tree::EntryReader reader(leaf.entries(), /*leaf=*/true); reader.Next();) {
    if (reader.entry().cell.overflows()) return true;
  }
  return false;
}

StatusOr<TreeItem> ItemOf(const tree::NodeStore& nodes, const Page& leaf, const tree::Cell& cell) {
  if (cell.overflows()) return nodes.Load(cell);
  return TreeItem{cell.head, leaf.holder()};
}

// With `head_only`, of a large item just what its page has.
StatusOr<TreeItem> ItemUnder(const tree::NodeStore& nodes, const Page& page, uint64_t rank,
                             bool head_only) {
  ASSIGN_OR_RETURN(const PageEntry entry, page.EntryOver(rank));
  if (page.leaf()) {
    return head_only ? TreeItem{entry.cell.head, page.holder()} : ItemOf(nodes, page, entry.cell);
  }
  ASSIGN_OR_RETURN(const Page child, nodes.Read(page, entry));
  return ItemUnder(nodes, child, rank - entry.before, head_only);
}

}  // namespace

Status CountedTree::Open(std::string_view descriptor) {
  assert(empty());
  if (descriptor.empty()) return OkStatus();
  ASSIGN_OR_RETURN(const tree::NodeId last_id, parts_.Decode(descriptor));
  nodes_.set_last_id(last_id);
  return OkStatus();
}

Status CountedTree::OpenTail(std::string_view descriptor) {
  if (descriptor.empty()) return OkStatus();
  tree::Descriptor other;
  RETURN_IF_ERROR(other.Decode(descriptor).status());
  if (!other.is_lone_leaf() || !parts_[kTail].empty() || HasOverflow(other[kHead])) {
    return tree::DamagedPageError();
  }
  parts_[kTail] = std::move(other[kHead]);
  parts_.Normalize();
  return OkStatus();
}

std::string CountedTree::Save() {
  std::string descriptor;
  SaveTo(descriptor);
  return descriptor;
}

void CountedTree::SaveTo(std::string& out) {
  nodes_.Flush();
  parts_.AppendTo(out, nodes_.last_id());
}

bool CountedTree::HasRecords() const {
  if (!parts_[kRoot].empty()) return true;
  return object() != kNoObject && (HasOverflow(parts_[kHead]) || HasOverflow(parts_[kTail]));
}

StatusOr<TreeItem> CountedTree::At(uint64_t rank) const {
  assert(rank < size());
  const tree::Part part = parts_.PartOver(rank);
  return ItemUnder(nodes_, parts_[part], rank - parts_.FirstRankOf(part), /*head_only=*/false);
}

StatusOr<TreeItem> CountedTree::HeadAt(uint64_t rank) const {
  assert(rank < size());
  const tree::Part part = parts_.PartOver(rank);
  return ItemUnder(nodes_, parts_[part], rank - parts_.FirstRankOf(part), /*head_only=*/true);
}

StatusOr<uint64_t> CountedTree::EstimateBytes(uint64_t begin, uint64_t end) const {
  assert(begin <= end && end <= size());
  constexpr uint64_t kSamples = 16;
  const uint64_t stride = (end - begin) / kSamples + 1;
  uint64_t bytes = 0;
  for (uint64_t rank = begin; rank < end; rank += stride) {
    TreeIterator items = Forward(rank);
    if (items.Next()) bytes += items.item_size() * std::min(stride, end - rank);
    RETURN_IF_ERROR(items.status());
  }
  return bytes;
}

Status CountedTree::InsertAt(uint64_t rank, std::string_view item) {
  assert(rank == size() || (rank < size() && shape_.kind == TreeKind::kPositional));
  return Editor(nodes_, parts_, shape_).Insert(rank, item);
}

Status CountedTree::Set(uint64_t rank, std::string_view item) {
  assert(rank < size());
  return Editor(nodes_, parts_, shape_).Replace(rank, item);
}

Status CountedTree::EraseRange(uint64_t begin, uint64_t end) {
  assert(begin <= end && end <= size());
  if (begin >= end) return OkStatus();
  return Editor(nodes_, parts_, shape_).Erase(begin, end);
}

StatusOr<uint64_t> CountedTree::LowerBound(std::string_view key) const {
  ASSIGN_OR_RETURN(const Location location, Search(nodes_, parts_, {key}));
  return location.rank;
}

StatusOr<uint64_t> CountedTree::PrefixEndRank(std::string_view prefix) const {
  ASSIGN_OR_RETURN(const Location location, Search(nodes_, parts_, {prefix, kPastPrefix}));
  return location.rank;
}

StatusOr<TreeIterator> CountedTree::ForwardFrom(std::string_view key) const {
  ASSIGN_OR_RETURN(Location location, Search(nodes_, parts_, {key}));
  return TreeIterator(nodes_, parts_, std::move(location));
}

StatusOr<std::optional<uint64_t>> CountedTree::RankOf(std::string_view item) const {
  ASSIGN_OR_RETURN(const Location location, Search(nodes_, parts_, {item}));
  if (!location.bound.found) return std::nullopt;
  return location.rank;
}

StatusOr<bool> CountedTree::Insert(std::string_view item) {
  ASSIGN_OR_RETURN(const bool found,
                   Editor(nodes_, parts_, shape_).Insert(tree::Probe{item}, item));
  return !found;
}

StatusOr<bool> CountedTree::Erase(std::string_view item) {
  return Editor(nodes_, parts_, shape_).Erase({item});
}

StatusOr<bool> CountedTree::Exchange(std::string_view old_item, std::string_view new_item) {
  return Editor(nodes_, parts_, shape_).Exchange(old_item, new_item);
}

StatusOr<std::optional<TreeItem>> CountedTree::Find(std::string_view key) const {
  ASSIGN_OR_RETURN(const Location location, Search(nodes_, parts_, {key, kKey}));
  if (!location.bound.found) return std::nullopt;
  ASSIGN_OR_RETURN(TreeItem item, ItemOf(nodes_, location.leaf, location.bound.entry.cell));
  return item;
}

StatusOr<std::optional<uint64_t>> CountedTree::RankOfKey(std::string_view key) const {
  ASSIGN_OR_RETURN(const Location location, Search(nodes_, parts_, {key, kKey}));
  if (!location.bound.found) return std::nullopt;
  return location.rank;
}

Status CountedTree::Put(std::string_view item, size_t key_size) {
  return Editor(nodes_, parts_, shape_).Put({item.substr(0, key_size), kKey}, item).status();
}

StatusOr<bool> CountedTree::EraseKey(std::string_view key) {
  return Editor(nodes_, parts_, shape_).Erase({key, kKey});
}

StatusOr<uint64_t> CountedTree::CountRecords() const {
  uint64_t records = 0;
  for (const tree::Part part : {kHead, kRoot, kTail}) {
    ASSIGN_OR_RETURN(const uint64_t below, nodes_.CountRecordsBelow(parts_[part]));
    records += below;
  }
  return records;
}

}  // namespace larder
