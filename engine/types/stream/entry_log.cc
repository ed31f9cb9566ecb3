#include "engine/types/stream/entry_log.h"

#include <algorithm>
#include <cassert>
#include <vector>

#include "engine/types/rebuilding.h"

namespace larder {
namespace {

using stream_items::DecodeEntry;
using stream_items::DecodeEntryHead;
using stream_items::WithId;
using enum StreamTrees::Which;

// With its length.
size_t BytesInPage(size_t item_size) { return item_size + 2; }

StatusOr<EntryHead> HeadIn(const CountedTree& tree, uint64_t rank) {
  TreeIterator items = tree.Forward(rank);
  if (items.Next()) return DecodeEntryHead(items.head());
  RETURN_IF_ERROR(items.status());
  return Damaged("a stream has fewer entries than its length");
}

// Visits at most `limit` of the tree's entries, and returns how many.
StatusOr<uint64_t> ReadTree(const CountedTree& tree, const EntryQuery& query, uint64_t limit,
                            EntryVisitor visit) {
  const IdRange& range = query.range;
  ASSIGN_OR_RETURN(const uint64_t start, query.backward ? tree.PrefixEndRank(WithId({}, range.last))
                                                        : tree.LowerBound(WithId({}, range.first)));
  TreeIterator items = query.backward ? tree.Backward(start) : tree.Forward(start);
  std::vector<std::string_view> fields_and_values;
  uint64_t visited = 0;
  for (; visited < limit && items.Next(); ++visited) {
    ASSIGN_OR_RETURN(const EntryHead head, DecodeEntryHead(items.head()));
    if (head.id < range.first || head.id > range.last) break;
    ASSIGN_OR_RETURN(const std::string_view item, items.item());
    RETURN_IF_ERROR(DecodeEntry(item, fields_and_values).status());
    RETURN_IF_ERROR(visit({head.id, fields_and_values}));
  }
  RETURN_IF_ERROR(items.status());
  return visited;
}

}  // namespace

Status EntryLog::Append(std::string_view item) {
  ASSIGN_OR_RETURN(CountedTree * tree, trees_.Edit(kRecent));
  size_t bytes = BytesInPage(item.size());
  for (TreeIterator items = tree->Forward(); items.Next();) bytes += BytesInPage(items.item_size());
  if (bytes > StreamTrees::kMaxRecentBytes) {
    RETURN_IF_ERROR(MoveRecentToOlder());
    ASSIGN_OR_RETURN(tree, trees_.Edit(kOlder));
  }
  ++size_;
  return tree->Append(item);
}

Status EntryLog::MoveRecentToOlder() {
  ASSIGN_OR_RETURN(CountedTree* const recent, trees_.Edit(kRecent));
  ASSIGN_OR_RETURN(CountedTree* const older, trees_.Edit(kOlder));
  RETURN_IF_ERROR(recent->Forward().Take(
      recent->size(), [&](std::string_view item) { return older->Append(item); }));
  return recent->Clear();
}

Status EntryLog::EraseAt(uint64_t rank) {
  ASSIGN_OR_RETURN(const Place place, Locate(rank));
  ASSIGN_OR_RETURN(CountedTree* const tree, trees_.Edit(place.tree));
  --size_;
  return tree->EraseAt(place.rank);
}

Status EntryLog::EraseFirst(uint64_t count) {
  assert(count <= size_);
  ASSIGN_OR_RETURN(const uint64_t older, CountOlder());
  const uint64_t of_older = std::min(count, older);
  RETURN_IF_ERROR(EraseFirstOf(kOlder, of_older));
  RETURN_IF_ERROR(EraseFirstOf(kRecent, count - of_older));
  size_ -= count;
  return OkStatus();
}

StatusOr<bool> EntryLog::ShouldRebuildToErase(uint64_t count) {
  constexpr uint64_t kFew = 1024;
  if (count < kFew) return false;
  ASSIGN_OR_RETURN(const CountedTree* older, trees_.Read(kOlder));
  ASSIGN_OR_RETURN(const uint64_t bytes, older->EstimateBytes(0, count));
  return trees_.ShouldRebuild(count, ErasureMemory(count, bytes));
}

Status EntryLog::EraseFirstOf(StreamTrees::Which which, uint64_t count) {
  if (count == 0) return OkStatus();
  if (which == kOlder) {
    RETURN_IF_ERROR(CheckOlderHas(count));
    ASSIGN_OR_RETURN(const bool rebuilds, ShouldRebuildToErase(count));
    if (rebuilds) return trees_.Rebuild(count, [](std::string_view /*item*/) { return false; });
  }
  ASSIGN_OR_RETURN(CountedTree* const tree, trees_.Edit(which));
  return tree->EraseRange(0, count);
}

StatusOr<EntryHead> EntryLog::HeadAt(uint64_t rank) {
  ASSIGN_OR_RETURN(const Place place, Locate(rank));
  ASSIGN_OR_RETURN(const CountedTree* tree, trees_.Read(place.tree));
  return HeadIn(*tree, place.rank);
}

StatusOr<uint64_t> EntryLog::RankOf(StreamId id) {
  ASSIGN_OR_RETURN(const bool past_older, IsPastOlder(id));
  ASSIGN_OR_RETURN(const uint64_t before, past_older ? CountOlder() : 0);
  ASSIGN_OR_RETURN(const CountedTree* tree, trees_.Read(past_older ? kRecent : kOlder));
  ASSIGN_OR_RETURN(const uint64_t rank, tree->LowerBound(WithId({}, id)));
  if (before + rank > size_) return Damaged("a stream has more entries than its length");
  return before + rank;
}

StatusOr<uint64_t> EntryLog::Read(const EntryQuery& query, EntryVisitor visit) {
  ASSIGN_OR_RETURN(const bool past_older, IsPastOlder(query.range.first));
  uint64_t visited = 0;
  for (const auto which : {query.backward ? kRecent : kOlder, query.backward ? kOlder : kRecent}) {
    if (visited == query.limit || (which == kOlder && past_older)) continue;
    ASSIGN_OR_RETURN(const CountedTree* tree, trees_.Read(which));
    ASSIGN_OR_RETURN(const uint64_t more, ReadTree(*tree, query, query.limit - visited, visit));
    visited += more;
  }
  return visited;
}

StatusOr<uint64_t> EntryLog::CountOlder() {
  ASSIGN_OR_RETURN(const CountedTree* recent, trees_.Read(kRecent));
  if (recent->size() > size_) return Damaged("a stream has more entries than its length");
  return size_ - recent->size();
}

// CountOlder does not read that tree, so with damaged metadata the two may disagree.
Status EntryLog::CheckOlderHas(uint64_t count) {
  ASSIGN_OR_RETURN(const CountedTree* older, trees_.Read(kOlder));
  return count <= older->size() ? OkStatus()
                                : Damaged("a stream has fewer entries than its length");
}

StatusOr<EntryLog::Place> EntryLog::Locate(uint64_t rank) {
  assert(rank < size_);
  ASSIGN_OR_RETURN(const uint64_t older, CountOlder());
  if (rank >= older) return Place{kRecent, rank - older};
  RETURN_IF_ERROR(CheckOlderHas(rank + 1));
  return Place{kOlder, rank};
}

// Whether the recent entries alone show that all the older ones come before `id`.
StatusOr<bool> EntryLog::IsPastOlder(StreamId id) {
  ASSIGN_OR_RETURN(const CountedTree* recent, trees_.Read(kRecent));
  if (recent->empty()) return false;
  ASSIGN_OR_RETURN(const EntryHead first, HeadIn(*recent, 0));
  return first.id <= id;
}

}  // namespace larder
