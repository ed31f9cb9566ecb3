// The commands that take elements from an end of a list, and may wait for them.

#include <algorithm>
#include <optional>
#include <string>
#include <utility>

#include "engine/types/list/list.h"
#include "server/commands/arguments/multi_pop.h"
#include "server/commands/arguments/timeout.h"
#include "server/commands/families.h"
#include "server/dispatch/call.h"

namespace larder {
namespace {

using End = List::End;

std::string_view PopEvent(End end) { return end == End::kHead ? "lpop" : "rpop"; }
std::string_view PushEvent(End end) { return end == End::kHead ? "lpush" : "rpush"; }

StatusOr<End> ParseEnd(Args args, size_t index) {
  if (args.Is(index, "LEFT")) return End::kHead;
  if (args.Is(index, "RIGHT")) return End::kTail;
  return SyntaxError();
}

// Replies with an array of up to `count` elements or, without a count, with one element.
Status PopFrom(Call& call, List& list, End end, std::optional<uint64_t> count) {
  const uint64_t popped = std::min(count.value_or(1), list.size());
  if (count) call.reply.Array(popped);
  if (popped == 0) return OkStatus();
  RETURN_IF_ERROR(list.Pop(
      end, popped, [&](std::string_view element) -> Status { return call.reply.Bulk(element); }));
  return list.Save(PopEvent(end));
}

// Replies with the first of `keys` that exists, and with what it pops from that. If there is none,
// it waits for one, given a timeout.
Status PopFromFirst(Call& call, Words keys, End end, std::optional<uint64_t> count,
                    std::optional<int64_t> timeout) {
  for (const std::string_view key : keys) {
    ASSIGN_OR_RETURN(List list, List::Open(call.db, key));
    if (!list.exists()) continue;
    call.reply.Array(2);
    call.reply.Bulk(key);
    return PopFrom(call, list, end, count);
  }
  if (timeout && call.CanBlock()) return call.Block({keys, ValueType::kList, *timeout});
  return call.reply.NullArray();
}

// Moves an element from the list of argument 1 to that of argument 2. If there is none, it waits
// for one, given a timeout.
Status Move(Call& call, End from, End to, std::optional<int64_t> timeout) {
  ASSIGN_OR_RETURN(List source, List::Open(call.db, call.args[1]));
  if (!source.exists()) {
    if (!timeout || !call.CanBlock()) return call.reply.Null();
    return call.Block({call.args.subspan(1, 1), ValueType::kList, *timeout});
  }
  std::optional<List> other;
  if (call.args[2] != call.args[1]) {
    ASSIGN_OR_RETURN(other, List::Open(call.db, call.args[2]));
  }
  List& destination = other ? *other : source;

  ASSIGN_OR_RETURN(const TreeItem element, source.PopOne(from));
  RETURN_IF_ERROR(destination.Insert(to == End::kHead ? 0 : destination.size(), element.bytes));
  RETURN_IF_ERROR(destination.Save(PushEvent(to)));
  if (other) {
    RETURN_IF_ERROR(source.Save(PopEvent(from)));
  } else {
    call.db.Notify(kListEvent, PopEvent(from), source.key());
  }
  return call.reply.Bulk(element.bytes);
}

// LPOP, RPOP key [count]
template <End kEnd>
Status Pop(Call& call) {
  if (call.args.size() > 3) return ArityError(call.command.name);
  std::optional<uint64_t> count;
  if (call.args.size() == 3) {
    ASSIGN_OR_RETURN(count, call.args.NonNegative(2));
  }
  ASSIGN_OR_RETURN(List list, List::Open(call.db, call.args[1]));
  if (!list.exists()) return count ? call.reply.NullArray() : call.reply.Null();
  return PopFrom(call, list, kEnd, count);
}

// BLPOP, BRPOP key [key ...] timeout
template <End kEnd>
Status BlockingPop(Call& call) {
  ASSIGN_OR_RETURN(const int64_t timeout, ParseTimeoutSeconds(call, call.args.size() - 1));
  return PopFromFirst(call, call.args.subspan(1, call.args.size() - 2), kEnd, {}, timeout);
}

// LMPOP numkeys key [key ...] <LEFT | RIGHT> [COUNT count]
Status LMPop(Call& call) {
  ASSIGN_OR_RETURN(const MultiPop pop, ParseMultiPop(call.args, 1, "LEFT", "RIGHT"));
  return PopFromFirst(call, pop.keys, pop.from_last ? End::kTail : End::kHead, pop.count, {});
}

// BLMPOP timeout numkeys key [key ...] <LEFT | RIGHT> [COUNT count]
Status BLMPop(Call& call) {
  ASSIGN_OR_RETURN(const MultiPop pop, ParseMultiPop(call.args, 2, "LEFT", "RIGHT"));
  ASSIGN_OR_RETURN(const int64_t timeout, ParseTimeoutSeconds(call, 1));
  return PopFromFirst(call, pop.keys, pop.from_last ? End::kTail : End::kHead, pop.count, timeout);
}

// LMOVE source destination <LEFT | RIGHT> <LEFT | RIGHT>, and BLMOVE with a timeout after those
Status LMove(Call& call) {
  ASSIGN_OR_RETURN(const End from, ParseEnd(call.args, 3));
  ASSIGN_OR_RETURN(const End to, ParseEnd(call.args, 4));
  if (!call.command.Has(kBlocking)) return Move(call, from, to, {});
  ASSIGN_OR_RETURN(const int64_t timeout, ParseTimeoutSeconds(call, 5));
  return Move(call, from, to, timeout);
}

// RPOPLPUSH source destination
Status RPopLPush(Call& call) { return Move(call, End::kTail, End::kHead, {}); }

// BRPOPLPUSH source destination timeout
Status BRPopLPush(Call& call) {
  ASSIGN_OR_RETURN(const int64_t timeout, ParseTimeoutSeconds(call, 3));
  return Move(call, End::kTail, End::kHead, timeout);
}

constexpr std::array<KeySpec, 2> kMoveKeys = {Key(1, kPopsFrom), Key(2, kInserts)};

// clang-format off
constexpr CommandRow kRows[] = {
    {"blmove", 6, kWrite | kDenyOom | kBlocking, kMoveKeys, LMove,
     "source destination <LEFT | RIGHT> <LEFT | RIGHT> timeout",
     "Like LMOVE, but waits for an element."},
    {"blmpop", -5, kWrite | kBlocking, {CountedKeys(2, kPopsFrom)}, BLMPop,
     "timeout numkeys key [key ...] <LEFT | RIGHT> [COUNT count]",
     "Like LMPOP, but waits for an element."},
    {"blpop", -3, kWrite | kBlocking, {KeyRange(1, -2, kPopsFrom)}, BlockingPop<End::kHead>,
     "key [key ...] timeout", "Takes the head of the first list that exists, or waits for one."},
    {"brpop", -3, kWrite | kBlocking, {KeyRange(1, -2, kPopsFrom)}, BlockingPop<End::kTail>,
     "key [key ...] timeout", "Takes the tail of the first list that exists, or waits for one."},
    {"brpoplpush", 4, kWrite | kDenyOom | kBlocking, kMoveKeys, BRPopLPush,
     "source destination timeout", "Like RPOPLPUSH, but waits for an element."},
    {"lmove", 5, kWrite | kDenyOom, kMoveKeys, LMove,
     "source destination <LEFT | RIGHT> <LEFT | RIGHT>",
     "Moves an element from an end of one list to an end of another."},
    {"lmpop", -4, kWrite, {CountedKeys(1, kPopsFrom)}, LMPop,
     "numkeys key [key ...] <LEFT | RIGHT> [COUNT count]",
     "Takes elements from an end of the first list that exists."},
    {"lpop", -2, kWrite | kFast, {Key(1, kPopsFrom)}, Pop<End::kHead>,
     "key [count]", "Takes elements from the head of a list."},
    {"rpop", -2, kWrite | kFast, {Key(1, kPopsFrom)}, Pop<End::kTail>,
     "key [count]", "Takes elements from the tail of a list."},
    {"rpoplpush", 3, kWrite | kDenyOom, kMoveKeys, RPopLPush,
     "source destination", "Moves the tail of one list to the head of another."},
};
// clang-format on

}  // namespace

CommandFamily ListPopCommands() { return {"list", kRows}; }

}  // namespace larder
