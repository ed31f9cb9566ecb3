#include "engine/types/stream/ledger.h"

#include <algorithm>

namespace larder {

StatusOr<std::optional<CountedTree::Found>> Ledger::Locate(std::string_view key) {
  ASSIGN_OR_RETURN(const CountedTree* tree, trees_.Read(StreamTrees::kLedger));
  return tree->Find(key);
}

StatusOr<Ledger::Run> Ledger::Between(std::string_view first, std::string_view last) {
  ASSIGN_OR_RETURN(const CountedTree* tree, trees_.Read(StreamTrees::kLedger));
  ASSIGN_OR_RETURN(const uint64_t begin, tree->LowerBound(first));
  ASSIGN_OR_RETURN(const uint64_t end, tree->PrefixEndRank(last));
  return Run{tree->Forward(begin), std::max(begin, end) - begin};
}

StatusOr<uint64_t> Ledger::CountUnder(std::string_view prefix) {
  ASSIGN_OR_RETURN(const Run run, Under(prefix));
  return run.count;
}

StatusOr<TreeItem> Ledger::LastUnder(std::string_view prefix) {
  ASSIGN_OR_RETURN(const CountedTree* tree, trees_.Read(StreamTrees::kLedger));
  ASSIGN_OR_RETURN(const uint64_t end, tree->PrefixEndRank(prefix));
  return tree->At(end - 1);
}

Status Ledger::Put(std::string key, std::string_view payload) {
  ASSIGN_OR_RETURN(CountedTree* const tree, trees_.Edit(StreamTrees::kLedger));
  ASSIGN_OR_RETURN(const std::optional<CountedTree::Found> found, tree->Find(key));
  const std::string& item = key.append(payload);
  if (!found) return tree->Insert(item).status();
  return found->item.bytes == item ? OkStatus() : tree->Set(found->rank, item);
}

Status Ledger::Erase(std::string_view key) {
  ASSIGN_OR_RETURN(CountedTree* const tree, trees_.Edit(StreamTrees::kLedger));
  ASSIGN_OR_RETURN(const std::optional<CountedTree::Found> found, tree->Find(key));
  return found ? tree->EraseAt(found->rank) : Damaged("an item of a stream's ledger is missing");
}

Status Ledger::EraseUnder(std::string_view prefix) {
  ASSIGN_OR_RETURN(CountedTree* const tree, trees_.Edit(StreamTrees::kLedger));
  ASSIGN_OR_RETURN(const uint64_t begin, tree->LowerBound(prefix));
  ASSIGN_OR_RETURN(const uint64_t end, tree->PrefixEndRank(prefix));
  return tree->EraseRange(begin, end);
}

Status Ledger::EraseIfMany(uint64_t count, uint64_t memory, StreamTrees::Filter drops) {
  ASSIGN_OR_RETURN(const bool rebuilds, trees_.ShouldRebuild(count, memory));
  return rebuilds ? trees_.Rebuild(0, drops) : OkStatus();
}

}  // namespace larder
