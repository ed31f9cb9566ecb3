#include "engine/sort/sort.h"

#include <algorithm>
#include <optional>
#include <string>
#include <vector>

#include "engine/transaction/key_locks.h"
#include "engine/types/list/list.h"
#include "server/access/permission.h"
#include "server/commands/families.h"
#include "server/dispatch/features.h"

namespace larder {
namespace {

using Basis = SortOrder::Basis;
using ValueVisitor = absl::FunctionRef<Status(std::optional<std::string_view>)>;

struct SortRequest {
  SortOrder order;
  std::vector<KeyPattern> gets;
  std::optional<std::string_view> destination;
};

// Reads the options into `request`, as far as they are valid.
Status ParseSort(Args args, bool may_store, SortRequest& request) {
  SortOrder& order = request.order;
  for (ArgReader options(args, 2); !options.done();) {
    if (options.Take("ASC")) {
      order.descending = false;
    } else if (options.Take("DESC")) {
      order.descending = true;
    } else if (options.Take("ALPHA")) {
      if (order.basis == Basis::kNumber) order.basis = Basis::kBytes;
    } else if (options.Take("LIMIT", 2)) {
      ASSIGN_OR_RETURN(const int64_t offset, options.Int());
      ASSIGN_OR_RETURN(const int64_t count, options.Int());
      order.offset = std::max<int64_t>(offset, 0);
      order.count = count < 0 ? SortOrder().count : count;
    } else if (options.Take("BY", 1)) {
      if (!order.by.emplace(*options.Next()).reads_keys()) order.basis = Basis::kStored;
    } else if (options.Take("GET", 1)) {
      request.gets.emplace_back(*options.Next());
    } else if (may_store && options.Take("STORE", 1)) {
      request.destination = *options.Next();
    } else {
      return SyntaxError();
    }
  }
  return OkStatus();
}

// For the sake of the locks. An error in the request is left for its handler to report.
SortRequest Skim(Args args) {
  SortRequest request;
  ParseSort(args, /*may_store=*/true, request).IgnoreError();
  return request;
}

void FindDestination(Args args, std::vector<KeyArgument>& keys) {
  if (const auto destination = Skim(args).destination) keys.push_back({*destination, kOverwrites});
}

void AddPatternLocks(Args args, KeyLocks& locks) {
  const SortRequest request = Skim(args);
  if ((request.order.by && request.order.by->reads_keys()) ||
      std::ranges::any_of(request.gets, &KeyPattern::reads_keys)) {
    locks.AddEverything();
  }
}

// The keys that a pattern leads to are not known beforehand, so it takes the right to read all.
Status CheckPatternsAllowed(const SessionCall& call, const SortRequest& request) {
  const bool by_keys = request.order.by && request.order.by->reads_keys();
  if (!by_keys && request.gets.empty()) return OkStatus();
  if (MayReadEveryKey(call.session, call.command, call.args)) return OkStatus();
  return Error(std::string(by_keys ? "BY" : "GET") +
               " option of SORT denied due to insufficient ACL permissions.");
}

// Visits each element in order or, in its place, the values that the GET patterns lead to.
Status VisitResult(Call& call, const std::optional<Entry>& source, const SortRequest& request,
                   ValueVisitor visit) {
  if (!source) return OkStatus();
  return VisitSorted(call.db, call.args[1], *source, request.order, [&](std::string_view element) {
    if (request.gets.empty()) return visit(element);
    for (const KeyPattern& pattern : request.gets) {
      ASSIGN_OR_RETURN(const std::optional<std::string> value, pattern.Follow(call.db, element));
      RETURN_IF_ERROR(visit(value));
    }
    return OkStatus();
  });
}

// SORT key [BY pattern] [LIMIT offset count] [GET pattern ...] [ASC | DESC] [ALPHA]
//     [STORE destination], and SORT_RO without STORE
Status Sort(SessionCall& call) {
  SortRequest request;
  RETURN_IF_ERROR(ParseSort(call.args, call.command.Has(kWrite), request));
  RETURN_IF_ERROR(CheckPatternsAllowed(call, request));
  call.txn.lookups.counted = true;
  ASSIGN_OR_RETURN(const std::optional<Entry> source, call.db.Find(call.args[1]));
  const ValueType type = source ? source->metadata.type : ValueType::kList;
  if (type != ValueType::kList && type != ValueType::kSet && type != ValueType::kSortedSet) {
    return WrongTypeError();
  }
  // What is stored, or what a script goes on to use, must not depend on how a set is held.
  if (type == ValueType::kSet && request.order.basis == Basis::kStored &&
      (request.destination || call.origin == Origin::kScript)) {
    request.order.basis = Basis::kBytes;
    request.order.by.reset();
  }

  if (!request.destination) {
    const uint64_t elements = request.order.CountOf(source ? source->metadata.length : 0);
    call.reply.Array(elements * std::max<size_t>(request.gets.size(), 1));
    return VisitResult(call, source, request,
                       [&](auto value) -> Status { return call.reply.BulkOrNull(value); });
  }
  List list = List::New(call.db, *request.destination);
  RETURN_IF_ERROR(VisitResult(call, source, request,
                              [&](auto value) { return list.Append(value.value_or("")); }));
  RETURN_IF_ERROR(list.SaveWhole("sortstore"));
  return call.reply.Integer(list.size());
}

// clang-format off
constexpr CommandRow kRows[] = {
    {"sort", -2, kWrite | kDenyOom | kDangerous,
     {Key(1, kReads), FoundKeys(FindDestination, kOverwrites)}, With<Sort>,
     "key [BY pattern] [LIMIT offset count] [GET pattern [GET pattern ...]] [ASC | DESC] [ALPHA] "
     "[STORE destination]",
     "Gives or stores the elements of a list, a set or a sorted set in order.", AddPatternLocks},
    {"sort_ro", -2, kReadOnly | kDangerous, {Key(1, kReads)}, With<Sort>,
     "key [BY pattern] [LIMIT offset count] [GET pattern [GET pattern ...]] [ASC | DESC] [ALPHA]",
     "Like SORT, but cannot store.", AddPatternLocks},
};
// clang-format on

}  // namespace

CommandFamily SortCommands() { return {"generic", kRows}; }

}  // namespace larder
