#include "engine/types/set/set_algebra.h"

#include <algorithm>
#include <compare>
#include <functional>
#include <memory>
#include <optional>
#include <queue>
#include <string>
#include <vector>

#include "absl/container/flat_hash_set.h"
#include "encoding/hash_function.h"
#include "encoding/number.h"
#include "engine/transaction/expiry_clock.h"
#include "engine/transaction/interruption.h"
#include "engine/transaction/keyspace.h"

namespace larder {
namespace {

// Ordered sets with up to this many members between them are combined in memory, in Redis's order.
constexpr uint64_t kMaxOrderedMembers = 2048;

struct MemberHash {
  size_t operator()(std::string_view member) const { return HashBytes(member); }
};
using MemberIndex = absl::flat_hash_set<std::string_view, MemberHash, std::equal_to<>>;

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
    // For the heap. The walks charge for themselves.
    RETURN_IF_ERROR(txn.Charge(TotalSize(sets) / 4));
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

// Set::Contains for many members. It prepares only once it has been asked a few times, since the
// sets before it may rule nearly all of them out.
class Probe {
 public:
  Probe(const Set& set, uint64_t expected) : set_(&set), expected_(expected) {}

  StatusOr<bool> Contains(Transaction& txn, std::string_view member) {
    constexpr uint64_t kUnprepared = 4;
    constexpr uint64_t kLookupsPerUnit = 16;
    if (finder_ != nullptr) return finder_->Contains(member);
    if (++lookups_ == kUnprepared) RETURN_IF_ERROR(Prepare(txn));
    if (index_.empty()) return set_->Contains(member);
    if (lookups_ % kLookupsPerUnit == 0) RETURN_IF_ERROR(Interruption::Charge(txn, 1));
    return member.size() <= kMaxPackedBytes && index_.contains(member);
  }

 private:
  Status Prepare(Transaction& txn) {
    // A step of building the index costs about as much as this many of a search without it.
    constexpr uint64_t kMinLookupsForIndex = 16;
    // Without the index a search is only slower, so it must not lead to a refusal.
    const size_t memory = 3 * sizeof(std::string_view) * set_->size();
    const bool has_room = txn.reserved_for_command() + memory <= txn.keyspace().command_budget();
    if (const std::optional<FieldTable> table = set_->members()) {
      finder_ = std::make_unique<FieldTable::Finder>(*table, set_->size(), expected_);
    } else if (expected_ >= kMinLookupsForIndex && has_room) {
      RETURN_IF_ERROR(txn.ReserveForCommand(memory));
      index_.reserve(set_->size());
      // The members of a packed set are views of the open set.
      return set_->Walk([this](std::string_view member) {
        index_.insert(member);
        return OkStatus();
      });
    }
    return OkStatus();
  }

  const Set* set_;
  uint64_t expected_;
  uint64_t lookups_ = 0;
  std::unique_ptr<FieldTable::Finder> finder_;
  MemberIndex index_;
};

// Turns a visitor of the members for which Contains gives `wanted` in every one of `probed` into
// one of about `expected` members of any kind.
auto Filtering(Transaction& txn, std::span<const Set* const> probed, bool wanted, uint64_t expected,
               MemberVisitor visit) {
  auto probes = std::make_unique<std::vector<Probe>>();
  probes->reserve(probed.size());
  for (const Set* set : probed) probes->emplace_back(*set, expected);
  return [&txn, probes = std::move(probes), wanted, visit](std::string_view member) -> Status {
    for (Probe& probe : *probes) {
      ASSIGN_OR_RETURN(const bool contained, probe.Contains(txn, member));
      if (contained != wanted) return OkStatus();
    }
    return visit(member);
  };
}

Status Filter(Transaction& txn, const Set& walked, std::span<const Set* const> probed, bool wanted,
              MemberVisitor visit) {
  return walked.Walk(Filtering(txn, probed, wanted, walked.size(), visit));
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

Status Intersect(Transaction& txn, std::span<const Set> sets, MemberVisitor visit) {
  const std::vector<const Set*> sorted = BySize(sets);
  return Filter(txn, *sorted.front(), std::span(sorted).subspan(1), /*wanted=*/true, visit);
}

StatusOr<uint64_t> CountIntersection(Transaction& txn, std::span<const Set> sets, uint64_t limit) {
  constexpr uint64_t kMinPage = 64;
  const std::vector<const Set*> sorted = BySize(sets);
  const Set& walked = *sorted.front();
  uint64_t count = 0;
  const auto add = [&](std::string_view /*member*/) {
    return ++count == limit ? absl::CancelledError() : OkStatus();
  };
  uint64_t page = std::max(std::min(limit, walked.size()), kMinPage);
  const auto filter = Filtering(txn, std::span(sorted).subspan(1), /*wanted=*/true, page, add);
  Status status;
  if (page >= walked.size()) {
    status = walked.Walk(filter);
  } else {
    StatusOr<uint64_t> cursor = walked.Scan(0, page, filter);
    while (cursor.value_or(0) != 0) cursor = walked.Scan(*cursor, page *= 2, filter);
    status = cursor.status();
  }
  if (!absl::IsCancelled(status)) RETURN_IF_ERROR(status);
  return count;
}

Status Unite(Transaction& txn, std::span<const Set> sets, MemberVisitor visit) {
  if (!KeepsOrder(sets)) {
    return Merge().Run(txn, sets, [&](std::string_view member, bool) { return visit(member); });
  }
  std::vector<std::string> members;
  // The index has views of the members, which therefore must not move.
  members.reserve(TotalSize(sets));
  MemberIndex seen;
  seen.reserve(TotalSize(sets));
  for (const Set& set : sets) {
    RETURN_IF_ERROR(set.Walk([&](std::string_view member) {
      if (members.size() == members.capacity()) return Damaged("a set has too many members");
      if (!seen.insert(members.emplace_back(member)).second) members.pop_back();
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
    RETURN_IF_ERROR(Filter(txn, first, others, /*wanted=*/false, [&](std::string_view member) {
      members.emplace_back(member);
      return OkStatus();
    }));
    return VisitAsCollected(std::move(members), visit);
  }
  if (first.size() * others.size() <= TotalSize(sets.subspan(1))) {
    return Filter(txn, first, others, /*wanted=*/false, visit);
  }
  return Merge().Run(txn, sets, [&](std::string_view member, bool only_in_first) {
    return only_in_first ? visit(member) : OkStatus();
  });
}

}  // namespace larder
