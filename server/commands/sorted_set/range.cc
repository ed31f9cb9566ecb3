// The commands that read, count, copy or remove a range of a sorted set.

#include <optional>
#include <utility>

#include "engine/types/sorted_set/sorted_set.h"
#include "server/commands/families.h"
#include "server/commands/sorted_set/bounds.h"
#include "server/commands/sorted_set/scored_reply.h"
#include "server/dispatch/call.h"

namespace larder {
namespace {

struct RangeOptions {
  RangeBy by = RangeBy::kIndex;
  Order order = Order::kAscending;
  bool with_scores = false;
  int64_t offset = 0;
  // A negative count sets no limit.
  int64_t count = -1;
};

// Which options a command takes beside LIMIT.
struct RangeSyntax {
  // BYSCORE, BYLEX and REV, for a command whose name does not settle them.
  bool chooses = false;
  bool with_scores = true;
};

Status CheckOptions(const RangeOptions& options) {
  if (options.count != -1 && options.by == RangeBy::kIndex) {
    return Error(
        "syntax error, LIMIT is only supported in combination with either BYSCORE or BYLEX");
  }
  if (options.with_scores && options.by == RangeBy::kName) {
    return Error("syntax error, WITHSCORES not supported in combination with BYLEX");
  }
  return OkStatus();
}

Status ParseOptions(ArgReader reader, RangeSyntax syntax, RangeOptions& options) {
  while (!reader.done()) {
    const bool chooses_kind = syntax.chooses && options.by == RangeBy::kIndex;
    if (syntax.with_scores && reader.Take("WITHSCORES")) {
      options.with_scores = true;
    } else if (reader.Take("LIMIT", 2)) {
      ASSIGN_OR_RETURN(options.offset, reader.Int());
      ASSIGN_OR_RETURN(options.count, reader.Int());
    } else if (syntax.chooses && options.order == Order::kAscending && reader.Take("REV")) {
      options.order = Order::kDescending;
    } else if (chooses_kind && reader.Take("BYSCORE")) {
      options.by = RangeBy::kScore;
    } else if (chooses_kind && reader.Take("BYLEX")) {
      options.by = RangeBy::kName;
    } else {
      return SyntaxError();
    }
  }
  return CheckOptions(options);
}

struct Selection {
  SortedSet set;
  Ranks ranks;
};

// Argument `key` is followed by the two bounds.
StatusOr<Selection> Select(Call& call, size_t key, const RangeOptions& options) {
  ASSIGN_OR_RETURN(
      const RangeBounds bounds,
      RangeBounds::Parse(options.by, options.order, call.args[key + 1], call.args[key + 2]));
  ASSIGN_OR_RETURN(SortedSet set, SortedSet::Open(call.db, call.args[key]));
  ASSIGN_OR_RETURN(Ranks ranks, bounds.RanksIn(set));
  if (options.by != RangeBy::kIndex) {
    // As unsigned numbers, a negative offset passes everything and a negative count takes it all.
    ranks = ranks.Slice(options.order, options.offset, options.count);
  }
  return Selection{std::move(set), ranks};
}

Status ReplyRange(Call& call, RangeSyntax syntax, RangeOptions options) {
  RETURN_IF_ERROR(ParseOptions({call.args, 4}, syntax, options));
  ASSIGN_OR_RETURN(const Selection selection, Select(call, 1, options));
  return selection.set.Visit(selection.ranks, options.order,
                             ScoredReply(call.reply, selection.ranks.size(), options.with_scores));
}

// ZRANGE key start stop [BYSCORE | BYLEX] [REV] [LIMIT offset count] [WITHSCORES]
Status ZRange(Call& call) { return ReplyRange(call, {.chooses = true}, {}); }

// ZREVRANGE, ZRANGEBYSCORE and the like: key start stop [WITHSCORES] [LIMIT offset count]
template <RangeBy kBy, Order kOrder>
Status ZRangeBy(Call& call) {
  return ReplyRange(call, {}, {kBy, kOrder});
}

// ZRANGESTORE destination source start stop [BYSCORE | BYLEX] [REV] [LIMIT offset count]
Status ZRangeStore(Call& call) {
  RangeOptions options;
  RETURN_IF_ERROR(ParseOptions({call.args, 5}, {.chooses = true, .with_scores = false}, options));
  ASSIGN_OR_RETURN(const Selection source, Select(call, 2, options));
  SortedSet copy = SortedSet::New(call.db, call.args[1]);
  RETURN_IF_ERROR(copy.InsertFrom(source.set, source.ranks));
  RETURN_IF_ERROR(copy.Save("zrangestore"));
  return call.reply.Integer(copy.size());
}

// ZCOUNT | ZLEXCOUNT key min max
template <RangeBy kBy>
Status ZCount(Call& call) {
  ASSIGN_OR_RETURN(const Selection selection, Select(call, 1, {kBy}));
  return call.reply.Integer(selection.ranks.size());
}

// ZREMRANGEBYRANK | ZREMRANGEBYSCORE | ZREMRANGEBYLEX key min max
template <RangeBy kBy>
Status ZRemRange(Call& call) {
  ASSIGN_OR_RETURN(Selection selection, Select(call, 1, {kBy}));
  if (!selection.ranks.empty()) {
    RETURN_IF_ERROR(selection.set.Remove(selection.ranks));
    RETURN_IF_ERROR(selection.set.Save(call.command.name));
  }
  return call.reply.Integer(selection.ranks.size());
}

using enum Order;
using enum RangeBy;

// clang-format off
constexpr CommandRow kRows[] = {
    {"zcount", 4, kReadOnly | kFast, {Key(1, kReads)}, ZCount<kScore>,
     "key min max", "Counts the members between two scores."},
    {"zlexcount", 4, kReadOnly | kFast, {Key(1, kReads)}, ZCount<kName>,
     "key min max", "Counts the members between two names."},
    {"zrange", -4, kReadOnly, {Key(1, kReads)}, ZRange,
     "key start stop [BYSCORE | BYLEX] [REV] [LIMIT offset count] [WITHSCORES]",
     "Lists the members between two ranks, scores or names."},
    {"zrangebylex", -4, kReadOnly, {Key(1, kReads)}, ZRangeBy<kName, kAscending>,
     "key min max [LIMIT offset count]", "Lists the members between two names."},
    {"zrangebyscore", -4, kReadOnly, {Key(1, kReads)}, ZRangeBy<kScore, kAscending>,
     "key min max [WITHSCORES] [LIMIT offset count]", "Lists the members between two scores."},
    {"zrangestore", -5, kWrite | kDenyOom, {Key(1, kOverwrites), Key(2, kReads)}, ZRangeStore,
     "destination source start stop [BYSCORE | BYLEX] [REV] [LIMIT offset count]",
     "Copies a range of a sorted set to a key."},
    {"zremrangebylex", 4, kWrite, {Key(1, kRemovesFrom)}, ZRemRange<kName>,
     "key min max", "Takes out the members between two names."},
    {"zremrangebyrank", 4, kWrite, {Key(1, kRemovesFrom)}, ZRemRange<kIndex>,
     "key start stop", "Takes out the members between two ranks."},
    {"zremrangebyscore", 4, kWrite, {Key(1, kRemovesFrom)}, ZRemRange<kScore>,
     "key min max", "Takes out the members between two scores."},
    {"zrevrange", -4, kReadOnly, {Key(1, kReads)}, ZRangeBy<kIndex, kDescending>,
     "key start stop [WITHSCORES]", "Lists the members between two ranks, highest first."},
    {"zrevrangebylex", -4, kReadOnly, {Key(1, kReads)}, ZRangeBy<kName, kDescending>,
     "key max min [LIMIT offset count]", "Lists the members between two names, highest first."},
    {"zrevrangebyscore", -4, kReadOnly, {Key(1, kReads)}, ZRangeBy<kScore, kDescending>,
     "key max min [WITHSCORES] [LIMIT offset count]",
     "Lists the members between two scores, highest first."},
};
// clang-format on

}  // namespace

CommandFamily SortedSetRangeCommands() { return {"sorted-set", kRows}; }

}  // namespace larder
