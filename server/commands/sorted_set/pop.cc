// The commands that take the lowest or highest members of a sorted set.

#include <optional>
#include <utility>

#include "engine/types/sorted_set/sorted_set.h"
#include "server/commands/arguments/multi_pop.h"
#include "server/commands/arguments/timeout.h"
#include "server/commands/families.h"
#include "server/commands/sorted_set/scored_reply.h"
#include "server/dispatch/call.h"

namespace larder {
namespace {

// Shows `ranks`, which come first in `order`, to `visit` and removes them.
Status Pop(SortedSet& set, Ranks ranks, Order order, ScoredVisitor visit) {
  if (ranks.empty()) return OkStatus();
  RETURN_IF_ERROR(set.Visit(ranks, order, visit));
  RETURN_IF_ERROR(set.Remove(ranks));
  return set.Save(order == Order::kAscending ? "zpopmin" : "zpopmax");
}

// Adds a member and its score to an array that has been started.
Status PopOne(Reply& reply, SortedSet& set, Order order) {
  return Pop(set, set.all().Slice(order, 0, 1), order, [&](ScoredMember popped) -> Status {
    reply.Bulk(popped.member);
    return reply.Double(popped.score);
  });
}

StatusOr<std::optional<SortedSet>> FirstExisting(Database db, Words keys) {
  for (const std::string_view key : keys) {
    ASSIGN_OR_RETURN(SortedSet set, SortedSet::Open(db, key));
    if (set.exists()) return set;
  }
  return std::nullopt;
}

Status WaitForMembers(Call& call, Words keys, int64_t timeout_millis) {
  if (!call.CanBlock()) return call.reply.NullArray();
  return call.Block({keys, ValueType::kSortedSet, timeout_millis});
}

// ZPOPMIN | ZPOPMAX key [count]
template <Order kOrder>
Status ZPop(Call& call) {
  if (call.args.size() > 3) return SyntaxError();
  const bool counted = call.args.size() == 3;
  ASSIGN_OR_RETURN(const int64_t count, counted ? call.args.NonNegative(2) : 1);
  ASSIGN_OR_RETURN(SortedSet set, SortedSet::Open(call.db, call.args[1]));
  const Ranks ranks = set.all().Slice(kOrder, 0, count);
  if (counted) {
    return Pop(set, ranks, kOrder, ScoredReply(call.reply, ranks.size(), /*with_scores=*/true));
  }
  call.reply.Array(2 * ranks.size());
  return PopOne(call.reply, set, kOrder);
}

// BZPOPMIN | BZPOPMAX key [key ...] timeout
template <Order kOrder>
Status BZPop(Call& call) {
  ASSIGN_OR_RETURN(const int64_t timeout, ParseTimeoutSeconds(call, call.args.size() - 1));
  const Words keys = call.args.subspan(1, call.args.size() - 2);
  ASSIGN_OR_RETURN(std::optional<SortedSet> set, FirstExisting(call.db, keys));
  if (!set) return WaitForMembers(call, keys, timeout);
  call.reply.Array(3);
  call.reply.Bulk(set->key());
  return PopOne(call.reply, *set, kOrder);
}

// The key and its members, which are pairs in either protocol.
Status PopMany(Reply& reply, SortedSet& set, const MultiPop& request) {
  const Order order = request.from_last ? Order::kDescending : Order::kAscending;
  const Ranks ranks = set.all().Slice(order, 0, request.count);
  reply.Array(2);
  reply.Bulk(set.key());
  reply.Array(ranks.size());
  return Pop(set, ranks, order, [&](ScoredMember popped) -> Status {
    reply.Array(2);
    reply.Bulk(popped.member);
    return reply.Double(popped.score);
  });
}

// ZMPOP numkeys key [key ...] MIN | MAX [COUNT count]
Status ZMPop(Call& call) {
  ASSIGN_OR_RETURN(const MultiPop request, ParseMultiPop(call.args, 1, "MIN", "MAX"));
  ASSIGN_OR_RETURN(std::optional<SortedSet> set, FirstExisting(call.db, request.keys));
  return set ? PopMany(call.reply, *set, request) : call.reply.NullArray();
}

// BZMPOP timeout numkeys key [key ...] MIN | MAX [COUNT count]
Status BZMPop(Call& call) {
  ASSIGN_OR_RETURN(const MultiPop request, ParseMultiPop(call.args, 2, "MIN", "MAX"));
  ASSIGN_OR_RETURN(const int64_t timeout, ParseTimeoutSeconds(call, 1));
  ASSIGN_OR_RETURN(std::optional<SortedSet> set, FirstExisting(call.db, request.keys));
  return set ? PopMany(call.reply, *set, request) : WaitForMembers(call, request.keys, timeout);
}

using enum Order;

// clang-format off
constexpr CommandRow kRows[] = {
    {"bzmpop", -5, kWrite | kBlocking, {CountedKeys(2, kPopsFrom)}, BZMPop,
     "timeout numkeys key [key ...] MIN | MAX [COUNT count]",
     "Like ZMPOP, but waits for one of the keys to have members."},
    {"bzpopmax", -3, kWrite | kBlocking | kFast, {KeyRange(1, -2, kPopsFrom)}, BZPop<kDescending>,
     "key [key ...] timeout", "Waits for one of the keys to have members, and takes its highest."},
    {"bzpopmin", -3, kWrite | kBlocking | kFast, {KeyRange(1, -2, kPopsFrom)}, BZPop<kAscending>,
     "key [key ...] timeout", "Waits for one of the keys to have members, and takes its lowest."},
    {"zmpop", -4, kWrite, {CountedKeys(1, kPopsFrom)}, ZMPop,
     "numkeys key [key ...] MIN | MAX [COUNT count]",
     "Takes the lowest or highest members of the first key that has any."},
    {"zpopmax", -2, kWrite | kFast, {Key(1, kPopsFrom)}, ZPop<kDescending>,
     "key [count]", "Takes the members with the highest scores."},
    {"zpopmin", -2, kWrite | kFast, {Key(1, kPopsFrom)}, ZPop<kAscending>,
     "key [count]", "Takes the members with the lowest scores."},
};
// clang-format on

}  // namespace

CommandFamily SortedSetPopCommands() { return {"sorted-set", kRows}; }

}  // namespace larder
