#include "engine/types/set/set_algebra.h"

#include <algorithm>
#include <compare>
#include <functional>
#include <memory>
#include <queue>
#include <string>
#include <unordered_set>
#include <vector>

#include "encoding/number.h"
#include "engine/transaction/expiry_clock.h"
#include "engine/transaction/keyspace.h"

namespace larder {
namespace {

// Ordered sets with up to this many members between them are combined in memory, in Redis's order.
constexpr uint64_t kMaxOrderedMembers = 2048;

uint64_t TotalSize(std::span<const Set> sets) {
  uint64_t total = 0;
  for (const Set& set : sets) total += set.size();
  return total;
}

bool KeepsOrder(std::span<const Set> sets) {
  return std::ranges::all_of(sets, &Set::ordered) && TotalSize(sets) <= kMaxOrderedMembers;
}

// Redis collects a result in a set of its own, which is sorted until it meets what is no integer.
Status VisitAsCollected(std::vector<std::string> members, MemberVisitor visit) {
  const auto integers_end = std::ranges::find_if_not(
      members, [](const std::string& member) { return ParseInt(member).has_value(); });
  std::sort(members.begin(), integers_end, IntegerLess);
  for (const std::string& member : members) RETURN_IF_ERROR(visit(member));
  return OkStatus();
}

// Goes through several sets at once, in the order of a FieldTable.
class Merge {
 public:
  // Receives each distinct member, and whether the first set alone has it.
  using Visitor = absl::FunctionRef<Status(std::string_view member, bool only_in_first)>;

  Status Run(Transaction& txn, std::span<const Set> sets, Visitor visit) {
    // An iterator of the store, and the block that it stands in.
    constexpr uint64_t kWalkerMemory = 16 << 10;
    uint64_t memory = 0;
    for (const Set& set : sets) memory += set.members() ? kWalkerMemory : set.size() * sizeof(Head);
    RETURN_IF_ERROR(AdmitOperands(txn, memory));
    walkers_.resize(sets.size());
    for (size_t i = 0; i < sets.size(); ++i) RETURN_IF_ERROR(Start(sets[i], i));
    std::string member;
    while (!heads_.empty()) {
      member = heads_.top().member;
      bool only_in_first = true;
      while (!heads_.empty() && heads_.top().member == member) {
        const size_t source = heads_.top().source;
        only_in_first = only_in_first && source == 0;
        heads_.pop();
        if (walkers_[source]) RETURN_IF_ERROR(Advance(source));
      }
      RETURN_IF_ERROR(visit(member, only_in_first));
    }
    return OkStatus();
  }

 private:
  struct Head {
    auto operator<=>(const Head&) const = default;

    uint64_t position;
    std::string_view member;
    size_t source;
  };

  // A packed set enters the heap whole: its members are views of the open set.
  Status Start(const Set& set, size_t source) {
    if (const std::optional<FieldTable> table = set.members()) {
      walkers_[source] = std::make_unique<FieldTable::Walker>(*table, set.size());
      return Advance(source);
    }
    return set.Walk([&](std::string_view member) {
      heads_.push({FieldTable::PositionOf(member), member, source});
      return OkStatus();
    });
  }

  Status Advance(size_t source) {
    FieldTable::Walker& walker = *walkers_[source];
    if (walker.Next()) heads_.push({walker.position(), walker.field(), source});
    return walker.status();
  }

  std::vector<std::unique_ptr<FieldTable::Walker>> walkers_;
  std::priority_queue<Head, std::vector<Head>, std::greater<>> heads_;
};

// Visits the members of `walked` for which Contains gives `wanted` in every one of `probed`.
Status Filter(const Set& walked, std::span<const Set* const> probed, bool wanted,
              MemberVisitor visit) {
  return walked.Walk([&](std::string_view member) -> Status {
    for (const Set* set : probed) {
      ASSIGN_OR_RETURN(const bool contained, set->Contains(member));
      if (contained != wanted) return OkStatus();
    }
    return visit(member);
  });
}

std::vector<const Set*> BySize(std::span<const Set> sets) {
  std::vector<const Set*> sorted;
  for (const Set& set : sets) sorted.push_back(&set);
  std::ranges::stable_sort(sorted, {}, &Set::size);
  return sorted;
}

}  // namespace

Status AdmitOperands(Transaction& txn, uint64_t memory) {
  const size_t limit = txn.keyspace().transaction_limit();
  if (limit == 0 || txn.reserved_for_command() + memory <= limit || IsFromPrimary(txn)) {
    return txn.ReserveForCommand(memory);
  }
  return CodedError("OOM too many keys to combine within max-transaction-size");
}

Status Intersect(Transaction& /*txn*/, std::span<const Set> sets, MemberVisitor visit) {
  const std::vector<const Set*> sorted = BySize(sets);
  return Filter(*sorted.front(), std::span(sorted).subspan(1), /*wanted=*/true, visit);
}

Status Unite(Transaction& txn, std::span<const Set> sets, MemberVisitor visit) {
  RETURN_IF_ERROR(txn.Charge(TotalSize(sets)));
  if (!KeepsOrder(sets)) {
    return Merge().Run(txn, sets, [&](std::string_view member, bool) { return visit(member); });
  }
  std::vector<std::string> members;
  std::unordered_set<std::string> seen;
  for (const Set& set : sets) {
    RETURN_IF_ERROR(set.Walk([&](std::string_view member) {
      if (seen.emplace(member).second) members.emplace_back(member);
      return OkStatus();
    }));
  }
  return VisitAsCollected(std::move(members), visit);
}

Status Subtract(Transaction& txn, std::span<const Set> sets, MemberVisitor visit) {
  const Set& first = sets.front();
  std::vector<const Set*> others = BySize(sets.subspan(1));
  // The largest is the likeliest to rule a member out.
  std::ranges::reverse(others);
  if (KeepsOrder(sets.first(1))) {
    std::vector<std::string> members;
    RETURN_IF_ERROR(Filter(first, others, /*wanted=*/false, [&](std::string_view member) {
      members.emplace_back(member);
      return OkStatus();
    }));
    return VisitAsCollected(std::move(members), visit);
  }
  if (first.size() * others.size() <= TotalSize(sets.subspan(1))) {
    return Filter(first, others, /*wanted=*/false, visit);
  }
  RETURN_IF_ERROR(txn.Charge(TotalSize(sets)));
  return Merge().Run(txn, sets, [&](std::string_view member, bool only_in_first) {
    return only_in_first ? visit(member) : OkStatus();
  });
}

}  // namespace larder
