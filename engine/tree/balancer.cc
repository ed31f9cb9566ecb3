#include "engine/tree/balancer.h"

#include <algorithm>
#include <utility>

#include "encoding/metadata.h"
#include "engine/tree/counted_tree.h"

namespace larder::tree {
namespace {

// Every write logs a leaf and the path to it, so pages are small. Any one item fits in a leaf, and
// several separators in a branch.
constexpr size_t kMaxWeight = 1152;
constexpr size_t kMaxInlineItem = 1024;
constexpr size_t kMaxInlineSeparator = 128;

// A tree of one leaf is a packed value, which is read at once. The margin is for the descriptor.
constexpr size_t kMaxLoneLeafWeight = kMaxPackedBytes - 32;

// A merged page has room to spare, so that the next insertion does not split it again.
constexpr size_t kUnderfullWeight = kMaxWeight / 3;
constexpr size_t kMaxMergedWeight = kMaxWeight * 7 / 8;

void Rewrite(Page& branch, const PageEntry& entry, uint64_t count, const Cell& separator) {
  std::string bytes;
  AppendBranchEntry(bytes, entry.child, count, separator);
  branch.Splice(entry.begin, entry.end, bytes);
}

// The two entries between which an overfull page is divided. At an end of the tree, the inner part
// is left as full as can be, since nothing more is likely to go there.
StatusOr<std::pair<PageEntry, PageEntry>> ChooseCut(const Page& page, Site site) {
  EntryReader reader = page.Read();
  if (!reader.Next()) return DamagedPageError();
  PageEntry left = reader.entry();
  while (reader.Next()) {
    const PageEntry& right = reader.entry();
    const size_t without = Page::Weight(right.begin, right.index);
    const size_t with = Page::Weight(right.end, right.index + 1);
    const bool cut = site == Site::kBack    ? with > kMaxWeight
                     : site == Site::kFront ? page.weight() - without <= kMaxWeight
                                            : without + with > page.weight();
    if (cut || right.end == page.entries().size()) return std::pair(left, right);
    left = right;
  }
  return DamagedPageError();
}

}  // namespace

std::string Balancer::NewLeafEntry(std::string_view item) {
  std::string entry;
  AppendCell(entry, nodes_.NewCell(item, kMaxInlineItem, ordered_ ? CountedTree::kHeadSize : 0));
  return entry;
}

Status Balancer::Settle(Page& parent, const PageEntry& entry, Page& child, Site site) {
  if (child.weight() > kMaxWeight) return Split(parent, entry, child, site);
  if (child.items() != entry.count) Rewrite(parent, entry, child.items(), entry.cell);
  // A page at an end is on its way to being full or empty, and there are only two on each level.
  if (site != Site::kMiddle || child.weight() >= kUnderfullWeight) return OkStatus();
  if (entry.index > 0) {
    ASSIGN_OR_RETURN(const bool merged, MergeWithNext(parent, entry.index - 1));
    if (merged) return OkStatus();
  }
  if (entry.index + 1 >= parent.entry_count()) return OkStatus();
  return MergeWithNext(parent, entry.index).status();
}

Status Balancer::SettleRoot(Page& root, Site site) {
  if (root.items() == 0) root = Page();
  while (!root.leaf() && root.entry_count() == 1) {
    ASSIGN_OR_RETURN(const PageEntry only, root.EntryAt(0));
    ASSIGN_OR_RETURN(const Page child, nodes_.Read(root, only));
    root = Page(child.level());
    root.Append(child.entries());
    nodes_.Free(only.child);
  }
  if (root.weight() <= (root.leaf() ? kMaxLoneLeafWeight : kMaxWeight)) return OkStatus();
  NodeStore::Draft& child = nodes_.Add(root.level(), root.entries());
  std::string entry;
  AppendBranchEntry(entry, child.id, child.page.items(), {});
  root = Page(root.level() + 1);
  root.Append(entry);
  return SplitIfOverfull(root, 0, child.page, site);
}

Status Balancer::Split(Page& parent, const PageEntry& entry, Page& child, Site site) {
  ASSIGN_OR_RETURN(const auto cut, ChooseCut(child, site));
  const auto& [last, first] = cut;
  NodeStore::Draft& right = nodes_.Add(child.level(), child.entries().substr(first.begin));

  std::string separator;
  Cell separator_cell;
  if (!child.leaf()) {
    // A branch's first entry has no separator: it moves up.
    separator_cell = first.cell;
    ASSIGN_OR_RETURN(const PageEntry moved, right.page.EntryAt(0));
    Rewrite(right.page, moved, moved.count, {});
  } else if (ordered_) {
    ASSIGN_OR_RETURN(separator, NewSeparator(last.cell, first.cell));
    separator_cell = nodes_.NewCell(separator, kMaxInlineSeparator, CountedTree::kHeadSize);
  }

  std::string halves;
  AppendBranchEntry(halves, entry.child, first.before, entry.cell);
  AppendBranchEntry(halves, right.id, right.page.items(), separator_cell);
  parent.Splice(entry.begin, entry.end, halves);
  child.Splice(first.begin, child.entries().size(), {});

  RETURN_IF_ERROR(SplitIfOverfull(parent, entry.index + 1, right.page, site));
  return SplitIfOverfull(parent, entry.index, child, site);
}

Status Balancer::SplitIfOverfull(Page& parent, size_t index, Page& child, Site site) {
  if (child.weight() <= kMaxWeight) return OkStatus();
  ASSIGN_OR_RETURN(const PageEntry entry, parent.EntryAt(index));
  return Split(parent, entry, child, site);
}

// The shortest start of `right` that is greater than `left`. It never reaches past a key into its
// payload, which may change.
StatusOr<std::string> Balancer::NewSeparator(const Cell& left, const Cell& right) {
  TreeItem lower{left.head, {}};
  TreeItem upper{right.head, {}};
  if (lower.bytes.starts_with(upper.bytes) || upper.bytes.starts_with(lower.bytes)) {
    ASSIGN_OR_RETURN(lower, nodes_.Load(left));
    ASSIGN_OR_RETURN(upper, nodes_.Load(right));
  }
  const auto shared = std::ranges::mismatch(lower.bytes, upper.bytes).in1 - lower.bytes.begin();
  return std::string(upper.bytes.substr(0, static_cast<size_t>(shared) + 1));
}

// False if the two children do not fit in one page.
StatusOr<bool> Balancer::MergeWithNext(Page& parent, size_t index) {
  ASSIGN_OR_RETURN(const PageEntry left_entry, parent.EntryAt(index));
  ASSIGN_OR_RETURN(const PageEntry right_entry, parent.EntryAt(index + 1));
  if (left_entry.child == right_entry.child) return DamagedPageError();
  ASSIGN_OR_RETURN(NodeStore::Draft* const left, nodes_.Edit(parent, left_entry));
  ASSIGN_OR_RETURN(Page right, nodes_.Read(parent, right_entry));
  if (left->page.weight() + right.weight() > kMaxMergedWeight) return false;

  if (right.leaf()) {
    nodes_.Free(right_entry.cell);
  } else {
    ASSIGN_OR_RETURN(const PageEntry first, right.EntryAt(0));
    Rewrite(right, first, first.count, right_entry.cell);
  }
  left->page.Append(right.entries());
  nodes_.Free(right_entry.child);

  std::string merged;
  AppendBranchEntry(merged, left_entry.child, left->page.items(), left_entry.cell);
  parent.Splice(left_entry.begin, right_entry.end, merged);
  return true;
}

Status Balancer::Remove(Page& parent, const PageEntry& entry) {
  RETURN_IF_ERROR(FreeUnder(parent, entry));
  parent.Splice(entry.begin, entry.end, {});
  if (entry.index > 0 || !ordered_ || parent.entries().empty()) return OkStatus();
  ASSIGN_OR_RETURN(const PageEntry first, parent.EntryAt(0));
  nodes_.Free(first.cell);
  Rewrite(parent, first, first.count, {});
  return OkStatus();
}

Status Balancer::FreeUnder(const Page& parent, const PageEntry& entry) {
  nodes_.Free(entry.cell);
  if (parent.leaf()) return OkStatus();
  ASSIGN_OR_RETURN(const Page child, nodes_.Read(parent, entry));
  EntryReader reader = child.Read();
  while (reader.Next()) RETURN_IF_ERROR(FreeUnder(child, reader.entry()));
  if (!reader.ok()) return DamagedPageError();
  nodes_.Free(entry.child);
  return OkStatus();
}

}  // namespace larder::tree
