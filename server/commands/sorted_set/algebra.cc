// Unions, intersections and differences of sorted sets.

#include <fmt/core.h>

#include <utility>

#include "engine/types/sorted_set/combination.h"
#include "engine/types/sorted_set/ranking.h"
#include "server/commands/families.h"
#include "server/commands/sorted_set/scored_reply.h"
#include "server/dispatch/call.h"

namespace larder {
namespace {

enum class Operation { kUnion, kIntersection, kDifference };

struct CombineOptions {
  Aggregate aggregate = Aggregate::kSum;
  bool with_scores = false;
};

// numkeys key [key ...]
StatusOr<Words> TakeKeys(const Call& call, ArgReader& reader) {
  ASSIGN_OR_RETURN(const int64_t count, reader.Int());
  if (count < 1) {
    return Error(fmt::format("at least 1 input key is needed for '{}' command", call.command.name));
  }
  if (std::cmp_greater(count, reader.left())) return SyntaxError();
  return reader.TakeWords(count);
}

StatusOr<Aggregate> TakeAggregate(ArgReader& reader) {
  if (reader.Take("SUM")) return Aggregate::kSum;
  if (reader.Take("MIN")) return Aggregate::kMin;
  if (reader.Take("MAX")) return Aggregate::kMax;
  return SyntaxError();
}

Status TakeWeights(ArgReader& reader, size_t count, Combination& inputs) {
  for (size_t i = 0; i < count; ++i) {
    ASSIGN_OR_RETURN(const double weight, reader.Double("weight value is not a float"));
    inputs.Weigh(i, weight);
  }
  return OkStatus();
}

// Reads the keys and the options, and fills `result`.
StatusOr<CombineOptions> Combine(Call& call, Operation operation, bool stores, Ranking& result) {
  ArgReader reader(call.args, stores ? 2 : 1);
  ASSIGN_OR_RETURN(const Words keys, TakeKeys(call, reader));
  ASSIGN_OR_RETURN(Combination inputs, Combination::Open(call.db, keys));
  const bool merges = operation != Operation::kDifference;
  CombineOptions options;
  while (!reader.done()) {
    if (merges && reader.Take("WEIGHTS", keys.size())) {
      RETURN_IF_ERROR(TakeWeights(reader, keys.size(), inputs));
    } else if (merges && reader.Take("AGGREGATE")) {
      ASSIGN_OR_RETURN(options.aggregate, TakeAggregate(reader));
    } else if (!stores && reader.Take("WITHSCORES")) {
      options.with_scores = true;
    } else {
      return SyntaxError();
    }
  }
  if (operation == Operation::kUnion) {
    RETURN_IF_ERROR(inputs.Union(options.aggregate, result));
  } else if (operation == Operation::kIntersection) {
    RETURN_IF_ERROR(inputs.Intersection(options.aggregate, result));
  } else {
    RETURN_IF_ERROR(inputs.Difference(result));
  }
  return options;
}

// ZUNION | ZINTER | ZDIFF numkeys key [key ...] [WEIGHTS ...] [AGGREGATE ...] [WITHSCORES]
template <Operation kOperation>
Status ZCombine(Call& call) {
  Ranking result(call.db);
  ASSIGN_OR_RETURN(const CombineOptions options,
                   Combine(call, kOperation, /*stores=*/false, result));
  return result.Visit(result.size(), ScoredReply(call.reply, result.size(), options.with_scores));
}

// ZUNIONSTORE | ZINTERSTORE | ZDIFFSTORE destination numkeys key [key ...] [WEIGHTS ...] ...
template <Operation kOperation>
Status ZCombineStore(Call& call) {
  Ranking result(call.db, call.args[1]);
  RETURN_IF_ERROR(Combine(call, kOperation, /*stores=*/true, result).status());
  RETURN_IF_ERROR(result.Store(call.command.name));
  return call.reply.Integer(result.size());
}

// ZINTERCARD numkeys key [key ...] [LIMIT limit]
Status ZInterCard(Call& call) {
  ArgReader reader(call.args, 1);
  ASSIGN_OR_RETURN(const Words keys, TakeKeys(call, reader));
  ASSIGN_OR_RETURN(const Combination inputs, Combination::Open(call.db, keys));
  int64_t limit = 0;
  while (!reader.done()) {
    if (!reader.Take("LIMIT")) return SyntaxError();
    ASSIGN_OR_RETURN(limit, reader.IntBetween(0, INT64_MAX, "LIMIT can't be negative"));
  }
  ASSIGN_OR_RETURN(const uint64_t count, inputs.CountIntersection(limit));
  return call.reply.Integer(count);
}

using enum Operation;

constexpr std::array<KeySpec, 2> kInputs = {CountedKeys(1, kReads)};
constexpr std::array<KeySpec, 2> kOutputAndInputs = {Key(1, kOverwrites), CountedKeys(2, kReads)};

// clang-format off
constexpr CommandRow kRows[] = {
    {"zdiff", -3, kReadOnly, kInputs, ZCombine<kDifference>,
     "numkeys key [key ...] [WITHSCORES]",
     "Lists the members of the first sorted set that no other has."},
    {"zdiffstore", -4, kWrite | kDenyOom, kOutputAndInputs, ZCombineStore<kDifference>,
     "destination numkeys key [key ...]",
     "Stores the members of the first sorted set that no other has."},
    {"zinter", -3, kReadOnly, kInputs, ZCombine<kIntersection>,
     "numkeys key [key ...] [WEIGHTS weight [weight ...]] [AGGREGATE SUM | MIN | MAX] [WITHSCORES]",
     "Lists the members that all the sorted sets have."},
    {"zintercard", -3, kReadOnly, kInputs, ZInterCard,
     "numkeys key [key ...] [LIMIT limit]", "Counts the members that all the sorted sets have."},
    {"zinterstore", -4, kWrite | kDenyOom, kOutputAndInputs, ZCombineStore<kIntersection>,
     "destination numkeys key [key ...] [WEIGHTS weight [weight ...]] [AGGREGATE SUM | MIN | MAX]",
     "Stores the members that all the sorted sets have."},
    {"zunion", -3, kReadOnly, kInputs, ZCombine<kUnion>,
     "numkeys key [key ...] [WEIGHTS weight [weight ...]] [AGGREGATE SUM | MIN | MAX] [WITHSCORES]",
     "Lists the members that any of the sorted sets has."},
    {"zunionstore", -4, kWrite | kDenyOom, kOutputAndInputs, ZCombineStore<kUnion>,
     "destination numkeys key [key ...] [WEIGHTS weight [weight ...]] [AGGREGATE SUM | MIN | MAX]",
     "Stores the members that any of the sorted sets has."},
};
// clang-format on

}  // namespace

CommandFamily SortedSetAlgebraCommands() { return {"sorted-set", kRows}; }

}  // namespace larder
