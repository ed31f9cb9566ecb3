#include "engine/types/sorted_set/ranking.h"

#include <algorithm>
#include <memory_resource>
#include <unordered_map>
#include <vector>

#include "engine/transaction/keyspace.h"

namespace larder {
namespace {

// A member's share of the hash table and of the vector that sorts it.
constexpr size_t kBytesPerMember = 96;

}  // namespace

struct Ranking::Memory {
  std::string_view Keep(std::string_view name) {
    bytes += name.size() + kBytesPerMember;
    auto* copy = static_cast<char*>(arena.allocate(name.size() + 1, 1));
    return {copy, name.copy(copy, name.size())};
  }

  std::pmr::monotonic_buffer_resource arena;
  std::pmr::unordered_map<std::string_view, double> scores{&arena};
  size_t bytes = 0;
};

Ranking::Ranking(Database db, std::string_view destination)
    : db_(db), memory_(std::make_unique<Memory>()), set_(SortedSet::New(db, destination)) {}

Ranking::~Ranking() {
  if (!stored_) set_.Discard();
}

uint64_t Ranking::size() const { return memory_ ? memory_->scores.size() : set_.size(); }

StatusOr<bool> Ranking::Contains(std::string_view member) const {
  if (memory_) return memory_->scores.contains(member);
  ASSIGN_OR_RETURN(const std::optional<double> score, set_.ScoreOf(member));
  return score.has_value();
}

Status Ranking::Put(ScoredMember scored, Merge merge) {
  RETURN_IF_ERROR(db_.txn().Charge(1));
  if (!memory_) {
    if (merge != nullptr) {
      ASSIGN_OR_RETURN(const std::optional<double> held, set_.ScoreOf(scored.member));
      if (!held) return set_.Insert(scored);
      scored.score = merge(*held, scored.score);
    }
    return set_.Add(scored, {}).status();
  }
  if (const auto held = memory_->scores.find(scored.member); held != memory_->scores.end()) {
    held->second = merge != nullptr ? merge(held->second, scored.score) : scored.score;
    return OkStatus();
  }
  memory_->scores.emplace(memory_->Keep(scored.member), scored.score);
  return memory_->bytes > db_.txn().keyspace().command_budget() ? LeaveMemory() : OkStatus();
}

Status Ranking::Visit(uint64_t count, ScoredVisitor visit) const {
  count = std::min(count, size());
  if (!memory_) return set_.Visit({0, count}, Order::kAscending, visit);
  std::vector<ScoredMember> sorted;
  sorted.reserve(size());
  for (const auto& [member, score] : memory_->scores) sorted.push_back({member, score});
  std::nth_element(sorted.begin(), sorted.begin() + static_cast<ptrdiff_t>(count), sorted.end());
  sorted.resize(count);
  std::sort(sorted.begin(), sorted.end());
  for (const ScoredMember each : sorted) RETURN_IF_ERROR(visit(each));
  return OkStatus();
}

Status Ranking::LeaveMemory() {
  RETURN_IF_ERROR(Visit(size(), [this](ScoredMember each) { return set_.Insert(each); }));
  memory_.reset();
  return OkStatus();
}

Status Ranking::Store(std::string_view event) {
  if (memory_) RETURN_IF_ERROR(LeaveMemory());
  stored_ = true;
  return set_.Save(event);
}

}  // namespace larder
