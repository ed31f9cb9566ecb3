#include "engine/types/stream/consumer_group_index.h"

#include <algorithm>
#include <cassert>

namespace larder {

StatusOr<std::optional<CountedTree::Found>> ConsumerGroupIndex::Locate(std::string_view key) {
  ASSIGN_OR_RETURN(const CountedTree* tree, trees_.Read(StreamTrees::kGroupIndex));
  return tree->Find(key);
}

StatusOr<ConsumerGroupIndex::Run> ConsumerGroupIndex::Between(std::string_view first,
                                                              std::string_view last) {
  ASSIGN_OR_RETURN(const CountedTree* tree, trees_.Read(StreamTrees::kGroupIndex));
  ASSIGN_OR_RETURN(const uint64_t begin, tree->LowerBound(first));
  ASSIGN_OR_RETURN(const uint64_t end, tree->PrefixEndRank(last));
  return Run{tree->Forward(begin), std::max(begin, end) - begin};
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
  ASSIGN_OR_RETURN(const std::optional<CountedTree::Found> found, tree->Find(key));
  const std::string& item = key.append(payload);
  if (!found) return tree->Insert(item).status();
  return found->item.bytes == item ? OkStatus() : tree->Set(found->rank, item);
}

Status ConsumerGroupIndex::Erase(std::string_view key) {
  ASSIGN_OR_RETURN(CountedTree* const tree, trees_.Edit(StreamTrees::kGroupIndex));
  ASSIGN_OR_RETURN(const std::optional<CountedTree::Found> found, tree->Find(key));
  return found ? tree->EraseAt(found->rank)
               : Damaged("an item of a stream's group index is missing");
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
