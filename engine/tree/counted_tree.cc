// A descriptor is empty, or: varint number of items, varint last id given out, the root page.

#include "engine/tree/counted_tree.h"

#include <algorithm>
#include <cassert>

#include "encoding/bytes.h"
#include "engine/tree/balancer.h"
#include "engine/tree/search.h"

namespace larder {
namespace {

using tree::Bound;
using tree::NodeStore;
using tree::Page;
using tree::PageEntry;
using tree::Site;

// One change to a tree: a descent to the leaves that it concerns, which settles each page on the
// way back up. Ranks are counted from the start of the page at hand.
class Editor {
 public:
  Editor(NodeStore& nodes, Page& root, TreeKind kind)
      : nodes_(nodes), root_(root), balancer_(nodes, kind == TreeKind::kOrdered) {}

  // Puts `item` in place of `replaced` items, which is none or one.
  Status Put(uint64_t rank, uint64_t replaced, std::string_view item) {
    site_ = SiteOf(rank, rank + replaced);
    RETURN_IF_ERROR(PutUnder(root_, rank, replaced, item));
    return Finish();
  }

  StatusOr<bool> Insert(std::string_view item) {
    ASSIGN_OR_RETURN(const bool inserted, InsertUnder(root_, 0, item));
    RETURN_IF_ERROR(Finish());
    return inserted;
  }

  Status Erase(uint64_t begin, uint64_t end) {
    site_ = SiteOf(begin, end);
    RETURN_IF_ERROR(EraseUnder(root_, begin, end - begin));
    return Finish();
  }

 private:
  Site SiteOf(uint64_t begin, uint64_t end) const {
    if (end == root_.items()) return Site::kBack;
    return begin == 0 ? Site::kFront : Site::kMiddle;
  }

  Status PutUnder(Page& page, uint64_t rank, uint64_t replaced, std::string_view item) {
    const bool appends = rank == page.items();
    if (page.leaf() && appends) {
      page.Append(balancer_.NewLeafEntry(item));
      return OkStatus();
    }
    ASSIGN_OR_RETURN(const PageEntry entry, page.EntryOver(appends ? rank - 1 : rank));
    if (page.leaf()) {
      page.Splice(entry.begin, replaced > 0 ? entry.end : entry.begin,
                  balancer_.NewLeafEntry(item));
      if (replaced > 0) nodes_.Free(entry.cell);
      return OkStatus();
    }
    ASSIGN_OR_RETURN(NodeStore::Draft* const child, nodes_.Edit(page, entry));
    RETURN_IF_ERROR(PutUnder(child->page, rank - entry.before, replaced, item));
    return balancer_.Settle(page, entry, child->page, site_);
  }

  // `first` is the rank in the whole tree at which the page starts.
  StatusOr<bool> InsertUnder(Page& page, uint64_t first, std::string_view item) {
    if (page.leaf()) {
      ASSIGN_OR_RETURN(const Bound bound, SearchLeaf(nodes_, page, {item}));
      if (bound.exact) return false;
      site_ = SiteOf(first + bound.rank, first + bound.rank);
      page.Splice(bound.offset, bound.offset, balancer_.NewLeafEntry(item));
      return true;
    }
    ASSIGN_OR_RETURN(const PageEntry entry, SearchBranch(nodes_, page, {item}));
    ASSIGN_OR_RETURN(NodeStore::Draft* const child, nodes_.Edit(page, entry));
    ASSIGN_OR_RETURN(const bool inserted, InsertUnder(child->page, first + entry.before, item));
    if (inserted) RETURN_IF_ERROR(balancer_.Settle(page, entry, child->page, site_));
    return inserted;
  }

  Status EraseUnder(Page& page, uint64_t rank, uint64_t count) {
    if (page.leaf()) return EraseInLeaf(page, rank, count);
    while (count > 0) {
      ASSIGN_OR_RETURN(const PageEntry entry, page.EntryOver(rank));
      const uint64_t share = std::min(count, entry.before + entry.count - rank);
      count -= share;
      if (share == entry.count) {
        RETURN_IF_ERROR(balancer_.Remove(page, entry));
        continue;
      }
      ASSIGN_OR_RETURN(NodeStore::Draft* const child, nodes_.Edit(page, entry));
      RETURN_IF_ERROR(EraseUnder(child->page, rank - entry.before, share));
      RETURN_IF_ERROR(balancer_.Settle(page, entry, child->page, site_));
    }
    return OkStatus();
  }

  Status EraseInLeaf(Page& leaf, uint64_t rank, uint64_t count) {
    tree::EntryReader reader = leaf.Read();
    RETURN_IF_ERROR(reader.AdvanceTo(rank));
    const size_t begin = reader.entry().begin;
    for (uint64_t i = 0; i < count; ++i) {
      RETURN_IF_ERROR(reader.AdvanceTo(rank + i));
      nodes_.Free(reader.entry().cell);
    }
    leaf.Splice(begin, reader.entry().end, {});
    return OkStatus();
  }

  Status Finish() {
    RETURN_IF_ERROR(balancer_.SettleRoot(root_, site_));
    nodes_.FlushIfMany();
    return nodes_.txn().Charge(1);
  }

  NodeStore& nodes_;
  Page& root_;
  tree::Balancer balancer_;
  Site site_ = Site::kMiddle;
};

}  // namespace

StatusOr<CountedTree> CountedTree::Open(Transaction& txn, TreeKind kind, const TreePlace& place,
                                        std::string_view descriptor) {
  if (descriptor.empty()) return CountedTree(txn, kind, place);
  ByteReader reader(descriptor);
  const uint64_t items = reader.Varint();
  const tree::NodeId last_id{reader.Varint()};
  ASSIGN_OR_RETURN(Page root, Page::Decode(reader.rest(), items));
  return CountedTree(txn, kind, place, last_id, std::move(root));
}

std::string CountedTree::Save() {
  std::string descriptor;
  SaveTo(descriptor);
  return descriptor;
}

void CountedTree::SaveTo(std::string& out) {
  nodes_.Flush();
  if (empty()) return;
  out.reserve(out.size() + root_.entries().size() + 16);
  AppendVarint(out, size());
  AppendVarint(out, static_cast<uint64_t>(nodes_.last_id()));
  root_.AppendHeader(out);
  out.append(root_.entries());
}

bool CountedTree::HasRecords() const {
  if (!root_.leaf()) return true;
  if (object() == kNoObject) return false;
  for (tree::EntryReader reader = root_.Read(); reader.Next();) {
    if (reader.entry().cell.overflows()) return true;
  }
  return false;
}

StatusOr<TreeItem> CountedTree::At(uint64_t rank) const {
  assert(rank < size());
  Page page = root_.View();
  while (true) {
    ASSIGN_OR_RETURN(const PageEntry entry, page.EntryOver(rank));
    if (page.leaf()) {
      if (entry.cell.overflows()) return nodes_.Load(entry.cell);
      return TreeItem{entry.cell.head, page.holder()};
    }
    rank -= entry.before;
    ASSIGN_OR_RETURN(page, nodes_.Read(page, entry));
  }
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
  assert(rank == size() || (rank < size() && kind_ == TreeKind::kPositional));
  return Editor(nodes_, root_, kind_).Put(rank, 0, item);
}

Status CountedTree::Set(uint64_t rank, std::string_view item) {
  assert(rank < size());
  return Editor(nodes_, root_, kind_).Put(rank, 1, item);
}

Status CountedTree::EraseRange(uint64_t begin, uint64_t end) {
  assert(begin <= end && end <= size());
  if (begin >= end) return OkStatus();
  return Editor(nodes_, root_, kind_).Erase(begin, end);
}

StatusOr<uint64_t> CountedTree::LowerBound(std::string_view key) const {
  ASSIGN_OR_RETURN(const Bound bound, Search(nodes_, root_, {key}));
  return bound.rank;
}

StatusOr<uint64_t> CountedTree::PrefixEndRank(std::string_view prefix) const {
  ASSIGN_OR_RETURN(const Bound bound, Search(nodes_, root_, {.key = prefix, .past_prefix = true}));
  return bound.rank;
}

StatusOr<std::optional<CountedTree::Found>> CountedTree::Find(std::string_view key) const {
  ASSIGN_OR_RETURN(const uint64_t rank, LowerBound(key));
  if (rank == size()) return std::nullopt;
  ASSIGN_OR_RETURN(TreeItem item, At(rank));
  if (!item.bytes.starts_with(key)) return std::nullopt;
  return Found{rank, std::move(item)};
}

StatusOr<std::optional<uint64_t>> CountedTree::RankOf(std::string_view item) const {
  ASSIGN_OR_RETURN(const Bound bound, Search(nodes_, root_, {item}));
  if (!bound.exact) return std::nullopt;
  return bound.rank;
}

StatusOr<bool> CountedTree::Insert(std::string_view item) {
  return Editor(nodes_, root_, kind_).Insert(item);
}

}  // namespace larder
