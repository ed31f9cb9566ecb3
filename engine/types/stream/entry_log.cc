#include "engine/types/stream/entry_log.h"

#include <cassert>
#include <vector>

#include "engine/types/rebuilding.h"

namespace larder {
namespace {

using stream_items::DecodeEntry;
using stream_items::DecodeEntryHead;
using stream_items::WithId;
using enum StreamTrees::Which;

StatusOr<TreeIterator> StartOf(const CountedTree& tree, const EntryQuery& query) {
  const IdRange& range = query.range;
  if (!query.backward) {
    if (range.first == kZeroId) return tree.Forward();
    return tree.ForwardFrom(WithId({}, range.first));
  }
  if (range.last == kMaxId) return tree.Backward(tree.size());
  ASSIGN_OR_RETURN(const uint64_t end, tree.PrefixEndRank(WithId({}, range.last)));
  return tree.Backward(end);
}

}  // namespace

StatusOr<const CountedTree*> EntryLog::ReadTree() {
  ASSIGN_OR_RETURN(const CountedTree* tree, trees_.Read(kEntries));
  if (tree->size() != size_) return Damaged("a stream's length is not the number of its entries");
  return tree;
}

StatusOr<CountedTree*> EntryLog::EditTree() {
  RETURN_IF_ERROR(ReadTree().status());
  return trees_.Edit(kEntries);
}

Status EntryLog::Append(std::string_view item) {
  ASSIGN_OR_RETURN(CountedTree* const tree, EditTree());
  ++size_;
  return tree->Append(item);
}

Status EntryLog::EraseAt(uint64_t rank) {
  ASSIGN_OR_RETURN(CountedTree* const tree, EditTree());
  --size_;
  return tree->EraseAt(rank);
}

Status EntryLog::EraseFirst(uint64_t count) {
  assert(count <= size_);
  ASSIGN_OR_RETURN(const bool rebuilds, ShouldRebuildToErase(count));
  ASSIGN_OR_RETURN(CountedTree* const tree, EditTree());
  size_ -= count;
  if (rebuilds) return trees_.Rebuild(count, [](std::string_view /*item*/) { return false; });
  return tree->EraseRange(0, count);
}

StatusOr<bool> EntryLog::ShouldRebuildToErase(uint64_t count) {
  constexpr uint64_t kFew = 1024;
  if (count < kFew) return false;
  ASSIGN_OR_RETURN(const CountedTree* tree, ReadTree());
  ASSIGN_OR_RETURN(const uint64_t bytes, tree->EstimateBytes(0, count));
  return trees_.ShouldRebuild(count, ErasureMemory(count, bytes));
}

StatusOr<EntryHead> EntryLog::HeadAt(uint64_t rank) {
  assert(rank < size_);
  ASSIGN_OR_RETURN(const CountedTree* tree, ReadTree());
  ASSIGN_OR_RETURN(const TreeItem head, tree->HeadAt(rank));
  return DecodeEntryHead(head.bytes);
}

StatusOr<uint64_t> EntryLog::RankOf(StreamId id) {
  ASSIGN_OR_RETURN(const CountedTree* tree, ReadTree());
  return tree->LowerBound(WithId({}, id));
}

StatusOr<std::optional<uint64_t>> EntryLog::Find(StreamId id) {
  ASSIGN_OR_RETURN(const CountedTree* tree, ReadTree());
  return tree->RankOfKey(WithId({}, id));
}

StatusOr<uint64_t> EntryLog::Read(const EntryQuery& query, EntryVisitor visit) {
  ASSIGN_OR_RETURN(const CountedTree* tree, ReadTree());
  ASSIGN_OR_RETURN(TreeIterator items, StartOf(*tree, query));
  std::vector<std::string_view> fields_and_values;
  uint64_t visited = 0;
  for (; visited < query.limit && items.Next(); ++visited) {
    ASSIGN_OR_RETURN(const EntryHead head, DecodeEntryHead(items.head()));
    if (head.id < query.range.first || head.id > query.range.last) break;
    ASSIGN_OR_RETURN(const std::string_view item, items.item());
    RETURN_IF_ERROR(DecodeEntry(item, fields_and_values).status());
    RETURN_IF_ERROR(visit({head.id, fields_and_values}));
  }
  RETURN_IF_ERROR(items.status());
  return visited;
}

}  // namespace larder
