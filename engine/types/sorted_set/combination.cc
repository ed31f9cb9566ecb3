#include "engine/types/sorted_set/combination.h"

#include <algorithm>
#include <cassert>
#include <cmath>
#include <optional>
#include <utility>

#include "engine/types/set/set.h"
#include "engine/types/set/set_algebra.h"
#include "engine/types/sorted_set/sorted_set.h"

namespace larder {
namespace {

// Zero times infinity, and the sum of opposite infinities, count as zero.
double OrZero(double score) { return std::isnan(score) ? 0 : score; }

// `added` may be NaN, which neither a minimum nor a maximum takes.
Ranking::Merge MergeFor(Aggregate aggregate) {
  switch (aggregate) {
    case Aggregate::kMin: return [](double held, double added) { return std::min(held, added); };
    case Aggregate::kMax: return [](double held, double added) { return std::max(held, added); };
    case Aggregate::kSum: break;
  }
  return [](double held, double added) { return OrZero(held + added); };
}

}  // namespace

// A sorted set or a set, with its scores weighted.
class Combination::Input {
 public:
  static StatusOr<Input> Open(Database db, std::string_view key) {
    ASSIGN_OR_RETURN(std::optional<Entry> entry, db.Find(key));
    Input input;
    if (!entry || entry->metadata.type == ValueType::kSortedSet) {
      ASSIGN_OR_RETURN(input.sorted_, SortedSet::From(db, key, std::move(entry)));
    } else if (entry->metadata.type == ValueType::kSet) {
      ASSIGN_OR_RETURN(input.plain_, Set::From(db, key, std::move(entry)));
    } else {
      return WrongTypeError();
    }
    return input;
  }

  uint64_t size() const { return sorted_ ? sorted_->size() : plain_->size(); }
  size_t memory() const {
    return sizeof(Input) + (sorted_ ? sorted_->metadata() : plain_->metadata()).body.size();
  }
  void set_weight(double weight) { weight_ = weight; }

  // The score may be NaN.
  StatusOr<std::optional<double>> ScoreOf(std::string_view member) const {
    if (plain_) {
      ASSIGN_OR_RETURN(const bool found, plain_->Contains(member));
      return found ? std::optional(weight_) : std::nullopt;
    }
    ASSIGN_OR_RETURN(const std::optional<double> score, sorted_->ScoreOf(member));
    return score ? std::optional(*score * weight_) : std::nullopt;
  }

  Status Walk(ScoredVisitor visit) const {
    if (plain_) {
      return plain_->Walk([&](std::string_view member) { return visit({member, weight_}); });
    }
    return sorted_->Visit(sorted_->all(), Order::kAscending, [&](ScoredMember each) {
      return visit({each.member, OrZero(each.score * weight_)});
    });
  }

 private:
  // Exactly one has a value.
  std::optional<SortedSet> sorted_;
  std::optional<Set> plain_;
  double weight_ = 1;
};

Combination::Combination(Database db) : db_(db) {}
Combination::Combination(Combination&&) noexcept = default;
Combination::~Combination() = default;

StatusOr<Combination> Combination::Open(Database db, std::span<const std::string_view> keys) {
  assert(!keys.empty());
  Combination combination(db);
  for (const std::string_view key : keys) {
    ASSIGN_OR_RETURN(Input input, Input::Open(db, key));
    RETURN_IF_ERROR(AdmitOperands(db.txn(), input.memory()));
    combination.inputs_.push_back(std::move(input));
  }
  return combination;
}

void Combination::Weigh(size_t index, double weight) { inputs_[index].set_weight(weight); }

// Redis adds scores up in this order too, which decides how a sum is rounded.
std::vector<const Combination::Input*> Combination::SmallestFirst() const {
  std::vector<const Input*> sorted;
  sorted.reserve(inputs_.size());
  for (const Input& input : inputs_) sorted.push_back(&input);
  std::ranges::sort(sorted, {}, [](const Input* input) { return std::pair(input->size(), input); });
  return sorted;
}

Status Combination::Union(Aggregate aggregate, Ranking& result) const {
  const Ranking::Merge merge = MergeFor(aggregate);
  for (const Input* input : SmallestFirst()) {
    RETURN_IF_ERROR(input->Walk([&](ScoredMember each) { return result.Put(each, merge); }));
  }
  return OkStatus();
}

Status Combination::Intersect(Aggregate aggregate, ScoredVisitor visit) const {
  const Ranking::Merge merge = MergeFor(aggregate);
  const std::vector<const Input*> inputs = SmallestFirst();
  return inputs.front()->Walk([&](ScoredMember candidate) -> Status {
    for (const Input* other : std::span(inputs).subspan(1)) {
      ASSIGN_OR_RETURN(const std::optional<double> score, other->ScoreOf(candidate.member));
      if (!score) return OkStatus();
      candidate.score = merge(candidate.score, *score);
    }
    return visit(candidate);
  });
}

Status Combination::Intersection(Aggregate aggregate, Ranking& result) const {
  return Intersect(aggregate, [&](ScoredMember each) { return result.Put(each); });
}

StatusOr<uint64_t> Combination::CountIntersection(uint64_t limit) const {
  uint64_t count = 0;
  // Only an error ends a walk early.
  const Status status = Intersect(Aggregate::kSum, [&](ScoredMember /*each*/) {
    return ++count == limit ? absl::CancelledError() : OkStatus();
  });
  if (!status.ok() && (limit == 0 || count < limit)) return status;
  return count;
}

// Whether reading all the other keys once beats asking each about every member of the first.
bool Combination::IsCheaperToGatherOthers() const {
  uint64_t members = 0;
  for (const Input& input : inputs_) members += input.size();
  return inputs_.front().size() * (inputs_.size() - 1) / 2 > members;
}

StatusOr<bool> Combination::AnyOtherHas(std::string_view member) const {
  for (const Input& other : std::span(inputs_).subspan(1)) {
    ASSIGN_OR_RETURN(const std::optional<double> score, other.ScoreOf(member));
    if (score) return true;
  }
  return false;
}

Status Combination::Difference(Ranking& result) const {
  const bool gathers = IsCheaperToGatherOthers();
  Ranking others(db_);
  for (size_t i = 1; gathers && i < inputs_.size(); ++i) {
    RETURN_IF_ERROR(inputs_[i].Walk([&](ScoredMember each) { return others.Put({each.member}); }));
  }
  return inputs_.front().Walk([&](ScoredMember each) -> Status {
    ASSIGN_OR_RETURN(const bool excluded,
                     gathers ? others.Contains(each.member) : AnyOtherHas(each.member));
    return excluded ? OkStatus() : result.Put(each);
  });
}

}  // namespace larder
