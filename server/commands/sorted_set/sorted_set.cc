// The commands on single members of a sorted set.

#include "engine/types/sorted_set/sorted_set.h"

#include <fmt/core.h>

#include <vector>

#include "encoding/number.h"
#include "engine/types/sampling.h"
#include "server/commands/arguments/random_count.h"
#include "server/commands/arguments/scan_options.h"
#include "server/commands/families.h"
#include "server/commands/sorted_set/add.h"
#include "server/commands/sorted_set/scored_reply.h"
#include "server/dispatch/call.h"

namespace larder {
namespace {

Status CheckRules(SortedSet::AddRules rules, size_t members) {
  if (rules.only_new && rules.only_existing) {
    return Error("XX and NX options at the same time are not compatible");
  }
  if (int{rules.only_new} + int{rules.only_greater} + int{rules.only_less} > 1) {
    return Error("GT, LT, and/or NX options at the same time are not compatible");
  }
  if (rules.increments && members > 1) {
    return Error("INCR option supports a single increment-element pair");
  }
  return OkStatus();
}

// ZADD key [NX | XX] [GT | LT] [CH] [INCR] score member [score member ...]
Status ZAdd(Call& call) {
  ArgReader reader(call.args, 2);
  const AddOptions options = TakeAddOptions(reader, /*by_score=*/true);
  if (reader.done() || reader.left() % 2 != 0) return SyntaxError();
  RETURN_IF_ERROR(CheckRules(options.rules, reader.left() / 2));
  RETURN_IF_ERROR(call.txn.Charge(reader.left() / 2));
  std::vector<ScoredMember> members(reader.left() / 2);
  for (ScoredMember& scored : members) {
    ASSIGN_OR_RETURN(scored.score, reader.Double());
    ASSIGN_OR_RETURN(scored.member, reader.Next());
  }
  return AddMembers(call, members, options);
}

// ZINCRBY key increment member
Status ZIncrBy(Call& call) {
  ASSIGN_OR_RETURN(const double increment, call.args.Double(2));
  const ScoredMember scored{call.args[3], increment};
  return AddMembers(call, {&scored, 1}, {.rules = {.increments = true}});
}

// ZREM key member [member ...]
Status ZRem(Call& call) {
  ASSIGN_OR_RETURN(SortedSet set, SortedSet::Open(call.db, call.args[1]));
  int64_t removed = 0;
  for (const std::string_view member : call.args.subspan(2)) {
    ASSIGN_OR_RETURN(const bool found, set.Remove(member));
    if (found) ++removed;
  }
  if (removed > 0) RETURN_IF_ERROR(set.Save("zrem"));
  return call.reply.Integer(removed);
}

// ZCARD key
Status ZCard(Call& call) {
  ASSIGN_OR_RETURN(const SortedSet set, SortedSet::Open(call.db, call.args[1]));
  return call.reply.Integer(set.size());
}

Status ReplyScores(Call& call) {
  ASSIGN_OR_RETURN(const SortedSet set, SortedSet::Open(call.db, call.args[1]));
  for (const std::string_view member : call.args.subspan(2)) {
    ASSIGN_OR_RETURN(const std::optional<double> score, set.ScoreOf(member));
    score ? call.reply.Double(*score) : call.reply.Null();
  }
  return OkStatus();
}

// ZSCORE key member
Status ZScore(Call& call) { return ReplyScores(call); }

// ZMSCORE key member [member ...]
Status ZMScore(Call& call) {
  call.reply.Array(call.args.size() - 2);
  return ReplyScores(call);
}

// ZRANK | ZREVRANK key member [WITHSCORE]
template <Order kOrder>
Status ZRank(Call& call) {
  if (call.args.size() > 4) return ArityError(call.command.name);
  const bool with_score = call.args.size() == 4;
  if (with_score && !call.args.Is(3, "WITHSCORE")) return SyntaxError();
  ASSIGN_OR_RETURN(const SortedSet set, SortedSet::Open(call.db, call.args[1]));
  ASSIGN_OR_RETURN(const std::optional<double> score, set.ScoreOf(call.args[2]));
  if (!score) return with_score ? call.reply.NullArray() : call.reply.Null();
  ASSIGN_OR_RETURN(uint64_t rank, set.RankOf(ScoredMember{call.args[2], *score}));
  if (kOrder == Order::kDescending) rank = set.size() - 1 - rank;
  if (!with_score) return call.reply.Integer(rank);
  call.reply.Array(2);
  call.reply.Integer(rank);
  return call.reply.Double(*score);
}

// ZRANDMEMBER key [count [WITHSCORES]]
Status ZRandMember(Call& call) {
  if (call.args.size() == 2) {
    ASSIGN_OR_RETURN(const SortedSet set, SortedSet::Open(call.db, call.args[1]));
    if (!set.exists()) return call.reply.Null();
    return set.Sample(1, [&](ScoredMember pick) -> Status { return call.reply.Bulk(pick.member); });
  }
  ASSIGN_OR_RETURN(const RandomCount wanted, ParseRandomCount(call.args, "WITHSCORES"));
  ASSIGN_OR_RETURN(const SortedSet set, SortedSet::Open(call.db, call.args[1]));
  return set.Sample(wanted.count, ScoredReply(call.reply, SampleSize(set.size(), wanted.count),
                                              wanted.with_values));
}

// ZSCAN key cursor [MATCH pattern] [COUNT count]
Status ZScan(Call& call) {
  ASSIGN_OR_RETURN(uint64_t cursor, ParseScanCursor(call.args[2]));
  ASSIGN_OR_RETURN(const SortedSet set, SortedSet::Open(call.db, call.args[1]));
  if (!set.exists()) return EmptyScan(call.reply);
  ASSIGN_OR_RETURN(const ScanOptions options, ParseScanOptions(call.args, ScanOf::kMembers));
  // Here alone Redis prints a skiplist's scores with all their digits.
  const bool all_digits = set.metadata().encoding == RedisEncoding::kSkiplist;
  ScanReply page(call.reply);
  const auto add = [&](ScoredMember each) -> Status {
    ASSIGN_OR_RETURN(const bool matches, options.Matches(call.txn, each.member));
    if (!matches) return OkStatus();
    page.Add(each.member);
    return page.Add(all_digits ? fmt::format("{:.17g}", each.score) : FormatDouble(each.score));
  };
  ASSIGN_OR_RETURN(cursor, set.Scan(cursor, options.count, add));
  return page.Finish(cursor);
}

// clang-format off
constexpr CommandRow kRows[] = {
    {"zadd", -4, kWrite | kDenyOom | kFast, {KeyWithElement(1, -1, kUpdates)}, ZAdd,
     "key [NX | XX] [GT | LT] [CH] [INCR] score member [score member ...]",
     "Adds members to a sorted set, or gives them new scores."},
    {"zcard", 2, kReadOnly | kFast, {Key(1, kInspects)}, ZCard,
     "key", "Counts the members of a sorted set."},
    {"zincrby", 4, kWrite | kDenyOom | kFast, {KeyWithElement(1, -1, kEdits)}, ZIncrBy,
     "key increment member", "Adds to a member's score, which starts at zero."},
    {"zmscore", -3, kReadOnly | kFast, {Key(1, kReads)}, ZMScore,
     "key member [member ...]", "Gives the scores of several members."},
    {"zrandmember", -2, kReadOnly, {Key(1, kReads)}, ZRandMember,
     "key [count [WITHSCORES]]", "Picks members at random; a negative count allows repeats."},
    {"zrank", -3, kReadOnly | kFast, {KeyWithElement(1, 2, kReads)}, ZRank<Order::kAscending>,
     "key member [WITHSCORE]", "Gives a member's place, counted from the lowest score."},
    {"zrem", -3, kWrite | kFast, {KeyWithElement(1, 2, kRemovesFrom)}, ZRem,
     "key member [member ...]", "Takes members out of a sorted set."},
    {"zrevrank", -3, kReadOnly | kFast, {KeyWithElement(1, 2, kReads)}, ZRank<Order::kDescending>,
     "key member [WITHSCORE]", "Gives a member's place, counted from the highest score."},
    {"zscan", -3, kReadOnly, {Key(1, kReads)}, ZScan,
     "key cursor [MATCH pattern] [COUNT count]", "Lists members and scores a page at a time."},
    {"zscore", 3, kReadOnly | kFast, {KeyWithElement(1, 2, kReads)}, ZScore,
     "key member", "Gives a member's score."},
};
// clang-format on

}  // namespace

CommandFamily SortedSetCommands() { return {"sorted-set", kRows}; }

}  // namespace larder
