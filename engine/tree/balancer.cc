#include "engine/tree/balancer.h"

#include <algorithm>
#include <utility>

namespace larder::tree {
namespace {

// Every write copies a leaf and the path to it, so pages are small. Several items fit in a leaf,
// and many separators in a branch.
constexpr size_t kMaxWeight = 4096;
constexpr size_t kMaxInlineItem = 1024;
constexpr size_t kMaxInlineSeparator = 128;
// A queue whose consumers keep up needs no record for an item that fits in a page.
constexpr size_t kMaxInlineOnlyItem = 4000;

// The limits that depend on the DescriptorSize. Where they are not named, they are kMaxWeight.
constexpr size_t kMaxSmallRootWeight = 768;
constexpr size_t kMaxLargeLoneLeafWeight = 10240;

// A merged page has room to spare, so that the next insertion does not split it again.
constexpr size_t kUnderfullWeight = kMaxWeight / 3;
constexpr size_t kMaxMergedWeight = kMaxWeight * 7 / 8;

bool IsOverfull(const Page& page) { return page.weight() > kMaxWeight && page.entry_count() > 1; }

void SetSeparator(Page& branch, const PageEntry& entry, const Cell& separator) {
  std::string bytes;
  AppendBranchEntry(bytes, entry.child, entry.count, separator);
  branch.Splice(entry.begin, entry.end, bytes);
}

// The two entries between which an overfull page is divided. At an end of the tree, the inner part
// is left as full as can be, since nothing more is likely to go there.
StatusOr<std::pair<PageEntry, PageEntry>> ChooseCut(const Page& page, Site site) {
  EntryReader reader = page.Read();
  if (!reader.Next()) return DamagedPageError();
  PageEntry left = reader.entry();
  for (size_t index = 1; reader.Next(); ++index) {
    const PageEntry& right = reader.entry();
    const size_t without = page.WeightOf(right.begin, index);
    const size_t with = page.WeightOf(right.end, index + 1);
    const bool cut = site == Site::kBack    ? with > kMaxWeight
                     : site == Site::kFront ? page.weight() - without <= kMaxWeight
                                            : without + with > page.weight();
    if (cut || right.end == page.entries().size()) return std::pair(left, right);
    left = right;
  }
  return DamagedPageError();
}

}  // namespace

Cell Balancer::NewItem(const Descriptor& parts, std::string_view item) {
  return nodes_.NewCell(item, parts.items() == 0 ? kMaxInlineOnlyItem : kMaxInlineItem,
                        ordered() ? kTreeHeadSize : 0);
}

size_t Balancer::MaxEndWeight(const Descriptor& parts) const {
  const bool is_large = shape_.descriptor == DescriptorSize::kLarge && parts.is_lone_leaf();
  return is_large ? kMaxLargeLoneLeafWeight : kMaxWeight;
}

Status Balancer::Settle(Page& parent, const PageEntry& entry, Page& child, Site site,
                        bool may_merge) {
  if (child.empty()) return Remove(parent, entry);
  if (IsOverfull(child)) return Split(parent, entry, child, site);
  if (child.items() != entry.count) parent.SetCount(entry, child.items());
  // A page at an end is on its way to being full or empty, and there are only two on each level.
  if (!may_merge || site != Site::kMiddle || child.weight() >= kUnderfullWeight) return OkStatus();
  if (entry.before > 0) {
    ASSIGN_OR_RETURN(const bool merged, MergeAt(parent, entry.before));
    if (merged) return OkStatus();
  }
  const uint64_t end = entry.before + child.items();
  return end < parent.items() ? MergeAt(parent, end).status() : OkStatus();
}

Status Balancer::SettleRoot(Page& root, Site site) {
  const size_t limit =
      shape_.descriptor == DescriptorSize::kSmall ? kMaxSmallRootWeight : kMaxWeight;
  if (root.empty()) root = Page();
  if (root.weight() > limit) return AddLevel(root, std::exchange(root, Page()), site);
  while (root.level() > 1 && root.entry_count() == 1) {
    ASSIGN_OR_RETURN(const PageEntry only, root.EntryOver(0));
    ASSIGN_OR_RETURN(Page* const child, nodes_.Edit(root, only));
    if (child->weight() > limit * 3 / 4) break;
    root = std::move(*child);
    nodes_.Free(only.child);
  }
  return OkStatus();
}

Status Balancer::AddLevel(Page& root, Page child, Site site) {
  if (child.level() == Page::kMaxLevel) return DamagedPageError();
  NodeStore::Draft& added = nodes_.Add(std::move(child));
  std::string entry;
  AppendBranchEntry(entry, added.id, added.page.items(), {});
  root = Page(added.page.level() + 1);
  root.Append(entry);
  return SplitIfOverfull(root, 0, added.page, site);
}

Status Balancer::AddFirst(Page& parent, const PageEntry& neighbour, Page leaf, Site site) {
  NodeStore::Draft& added = nodes_.Add(std::move(leaf));
  std::string bytes;
  Cell separator;
  if (ordered()) {
    ASSIGN_OR_RETURN(const Page next, nodes_.Read(parent, neighbour));
    ASSIGN_OR_RETURN(separator, NewSeparator(added.page, next, bytes));
  }
  std::string both;
  AppendBranchEntry(both, added.id, added.page.items(), {});
  AppendBranchEntry(both, neighbour.child, neighbour.count, separator);
  parent.Splice(neighbour.begin, neighbour.end, both);
  return SplitIfOverfull(parent, 0, added.page, site);
}

Status Balancer::AddLast(Page& parent, const PageEntry& neighbour, Page leaf, Site site) {
  NodeStore::Draft& added = nodes_.Add(std::move(leaf));
  std::string bytes;
  Cell separator;
  if (ordered()) {
    ASSIGN_OR_RETURN(const Page previous, nodes_.Read(parent, neighbour));
    ASSIGN_OR_RETURN(separator, NewSeparator(previous, added.page, bytes));
  }
  std::string entry;
  AppendBranchEntry(entry, added.id, added.page.items(), separator);
  parent.Splice(neighbour.end, neighbour.end, entry);
  return SplitIfOverfull(parent, neighbour.before + neighbour.count, added.page, site);
}

Status Balancer::Split(Page& parent, const PageEntry& entry, Page& child, Site site) {
  ASSIGN_OR_RETURN(const auto cut, ChooseCut(child, site));
  const auto& [last, first] = cut;
  NodeStore::Draft& right = nodes_.Add(Page(child.level()));
  right.page.Append(child.entries().substr(first.begin));

  std::string bytes;
  Cell separator;
  if (!child.leaf()) {
    // A branch's first entry has no separator: it moves up.
    separator = first.cell;
    ASSIGN_OR_RETURN(const PageEntry moved, right.page.EntryOver(0));
    SetSeparator(right.page, moved, {});
  } else if (ordered()) {
    ASSIGN_OR_RETURN(separator, NewSeparator(last.cell, first.cell, bytes));
  }

  std::string halves;
  AppendBranchEntry(halves, entry.child, first.before, entry.cell);
  AppendBranchEntry(halves, right.id, right.page.items(), separator);
  parent.Splice(entry.begin, entry.end, halves);
  child.Splice(first.begin, child.entries().size(), {});
  if (child.items() != first.before) return DamagedPageError();

  RETURN_IF_ERROR(SplitIfOverfull(parent, entry.before + first.before, right.page, site));
  return SplitIfOverfull(parent, entry.before, child, site);
}

// `rank` is that of the child's first item within the parent.
Status Balancer::SplitIfOverfull(Page& parent, uint64_t rank, Page& child, Site site) {
  if (!IsOverfull(child)) return OkStatus();
  ASSIGN_OR_RETURN(const PageEntry entry, parent.EntryOver(rank));
  return Split(parent, entry, child, site);
}

// The shortest start of `right` that is greater than `left`, as a view of `bytes`. It never reaches
// past a key into its payload, which may change.
StatusOr<Cell> Balancer::NewSeparator(const Cell& left, const Cell& right, std::string& bytes) {
  TreeItem lower{left.head, {}};
  TreeItem upper{right.head, {}};
  if (lower.bytes.starts_with(upper.bytes) || upper.bytes.starts_with(lower.bytes)) {
    ASSIGN_OR_RETURN(lower, nodes_.Load(left));
    ASSIGN_OR_RETURN(upper, nodes_.Load(right));
  }
  const auto shared = std::ranges::mismatch(lower.bytes, upper.bytes).in1 - lower.bytes.begin();
  bytes = upper.bytes.substr(0, static_cast<size_t>(shared) + 1);
  return nodes_.NewCell(bytes, kMaxInlineSeparator, kTreeHeadSize);
}

StatusOr<Cell> Balancer::NewSeparator(const Page& left, const Page& right, std::string& bytes) {
  ASSIGN_OR_RETURN(const PageEntry last, left.EntryOver(left.items() - 1));
  ASSIGN_OR_RETURN(const PageEntry first, right.EntryOver(0));
  return NewSeparator(last.cell, first.cell, bytes);
}

// Merges the two children that meet at this rank. False if they do not fit in one page.
StatusOr<bool> Balancer::MergeAt(Page& parent, uint64_t rank) {
  ASSIGN_OR_RETURN(const PageEntry left_entry, parent.EntryOver(rank - 1));
  ASSIGN_OR_RETURN(const PageEntry right_entry, parent.EntryOver(rank));
  if (left_entry.end != right_entry.begin || left_entry.child == right_entry.child) {
    return DamagedPageError();
  }
  ASSIGN_OR_RETURN(Page* const left, nodes_.Edit(parent, left_entry));
  ASSIGN_OR_RETURN(Page right, nodes_.Read(parent, right_entry));
  if (left->weight() + right.weight() > kMaxMergedWeight) return false;

  if (right.leaf()) {
    nodes_.Free(right_entry.cell);
  } else {
    ASSIGN_OR_RETURN(const PageEntry first, right.EntryOver(0));
    SetSeparator(right, first, right_entry.cell);
  }
  left->Append(right.entries());
  nodes_.Free(right_entry.child);

  std::string merged;
  AppendBranchEntry(merged, left_entry.child, left->items(), left_entry.cell);
  parent.Splice(left_entry.begin, right_entry.end, merged);
  return true;
}

// For a child that has become empty.
Status Balancer::Remove(Page& parent, const PageEntry& entry) {
  nodes_.Free(entry.child);
  nodes_.Free(entry.cell);
  parent.Splice(entry.begin, entry.end, {});
  if (parent.empty() != parent.entries().empty()) return DamagedPageError();
  if (entry.begin > 0 || !ordered() || parent.empty()) return OkStatus();
  ASSIGN_OR_RETURN(const PageEntry first, parent.EntryOver(0));
  nodes_.Free(first.cell);
  SetSeparator(parent, first, {});
  return OkStatus();
}

}  // namespace larder::tree
