#include "engine/types/stream/consumer_group_index.h"

#include <algorithm>
#include <cassert>
#include <utility>

namespace larder {

StatusOr<std::optional<TreeItem>> ConsumerGroupIndex::Locate(std::string_view key) {
  ASSIGN_OR_RETURN(const CountedTree* tree, trees_.Read(StreamTrees::kGroupIndex));
  return tree->Find(key);
}

StatusOr<TreeIterator> ConsumerGroupIndex::From(std::string_view key) {
  ASSIGN_OR_RETURN(const CountedTree* tree, trees_.Read(StreamTrees::kGroupIndex));
  return tree->ForwardFrom(key);
}

StatusOr<ConsumerGroupIndex::Run> ConsumerGroupIndex::Under(std::string_view prefix) {
  ASSIGN_OR_RETURN(const CountedTree* tree, trees_.Read(StreamTrees::kGroupIndex));
  ASSIGN_OR_RETURN(TreeIterator items, tree->ForwardFrom(prefix));
  const uint64_t begin = items.boundary();
  ASSIGN_OR_RETURN(const uint64_t end, tree->PrefixEndRank(prefix));
  return Run{std::move(items), std::max(begin, end) - begin};
}

StatusOr<uint64_t> ConsumerGroupIndex::CountUnder(std::string_view prefix) {
  ASSIGN_OR_RETURN(const Run run, Under(prefix));
  return run.count;
}

StatusOr<TreeItem> ConsumerGroupIndex::LastUnder(std::string_view prefix) {
  ASSIGN_OR_RETURN(const CountedTree* tree, trees_.Read(StreamTrees::kGroupIndex));
  ASSIGN_OR_RETURN(const uint64_t end, tree->PrefixEndRank(prefix));
  assert(end > 0);
  return tree->At(end - 1);
}

Status ConsumerGroupIndex::Put(std::string key, std::string_view payload) {
  ASSIGN_OR_RETURN(CountedTree* const tree, trees_.Edit(StreamTrees::kGroupIndex));
  const size_t key_size = key.size();
  return tree->Put(key.append(payload), key_size);
}

Status ConsumerGroupIndex::Erase(std::string_view key) {
  ASSIGN_OR_RETURN(CountedTree* const tree, trees_.Edit(StreamTrees::kGroupIndex));
  ASSIGN_OR_RETURN(const bool erased, tree->EraseKey(key));
  return erased ? OkStatus() : Damaged("an item of a stream's group index is missing");
}

Status ConsumerGroupIndex::EraseUnder(std::string_view prefix) {
  ASSIGN_OR_RETURN(CountedTree* const tree, trees_.Edit(StreamTrees::kGroupIndex));
  ASSIGN_OR_RETURN(const uint64_t begin, tree->LowerBound(prefix));
  ASSIGN_OR_RETURN(const uint64_t end, tree->PrefixEndRank(prefix));
  return tree->EraseRange(begin, end);
}

Status ConsumerGroupIndex::EraseIfMany(uint64_t count, uint64_t memory, StreamTrees::Filter drops) {
  ASSIGN_OR_RETURN(const bool rebuilds, trees_.ShouldRebuild(count, memory));
  return rebuilds ? trees_.Rebuild(0, drops) : OkStatus();
}

}  // namespace larder
