// The commands on single places. A geo index is a sorted set whose scores are geohashes.

#include <optional>
#include <vector>

#include "encoding/geo/area.h"
#include "encoding/geo/geohash.h"
#include "engine/types/sorted_set/sorted_set.h"
#include "server/commands/families.h"
#include "server/commands/geo/arguments.h"
#include "server/commands/sorted_set/add.h"
#include "server/dispatch/call.h"

namespace larder {
namespace {

// GEOADD key [NX | XX] [CH] longitude latitude member [longitude latitude member ...]
Status GeoAdd(Call& call) {
  ArgReader reader(call.args, 2);
  const AddOptions options = TakeAddOptions(reader, /*by_score=*/false);
  if (reader.done() || reader.left() % 3 != 0) return SyntaxError();
  if (options.rules.only_new && options.rules.only_existing) return SyntaxError();
  RETURN_IF_ERROR(call.txn.Charge(reader.left() / 3));
  std::vector<ScoredMember> places(reader.left() / 3);
  for (ScoredMember& place : places) {
    ASSIGN_OR_RETURN(const GeoPoint point, TakePoint(reader));
    ASSIGN_OR_RETURN(place.member, reader.Next());
    place.score = GeoScoreOf(point);
  }
  return AddMembers(call, places, options);
}

// Replies with an array: what `describe` writes for each member from argument 2 on.
template <typename Describe>
Status DescribePlaces(Call& call, Describe describe) {
  ASSIGN_OR_RETURN(const SortedSet set, SortedSet::Open(call.db, call.args[1]));
  call.reply.Array(call.args.size() - 2);
  for (const std::string_view member : call.args.subspan(2)) {
    ASSIGN_OR_RETURN(const std::optional<double> score, set.ScoreOf(member));
    describe(score);
  }
  return OkStatus();
}

// GEOPOS key [member ...]
Status GeoPos(Call& call) {
  return DescribePlaces(call, [&](std::optional<double> score) {
    return score ? ReplyPoint(call.reply, GeoPointOf(*score)) : call.reply.NullArray();
  });
}

// GEOHASH key [member ...]
Status GeoHash(Call& call) {
  return DescribePlaces(call, [&](std::optional<double> score) {
    return score ? call.reply.Bulk(GeohashText(GeoPointOf(*score))) : call.reply.Null();
  });
}

// GEODIST key member1 member2 [M | KM | FT | MI]
Status GeoDist(Call& call) {
  if (call.args.size() > 5) return SyntaxError();
  ArgReader reader(call.args, 4);
  ASSIGN_OR_RETURN(const double unit, reader.done() ? 1.0 : TakeUnit(reader));
  ASSIGN_OR_RETURN(const SortedSet set, SortedSet::Open(call.db, call.args[1]));
  ASSIGN_OR_RETURN(const std::optional<double> from, set.ScoreOf(call.args[2]));
  ASSIGN_OR_RETURN(const std::optional<double> to, set.ScoreOf(call.args[3]));
  if (!from || !to) return call.reply.Null();
  return ReplyDistance(call.reply, GeoDistance(GeoPointOf(*from), GeoPointOf(*to)) / unit);
}

// clang-format off
constexpr CommandRow kRows[] = {
    {"geoadd", -5, kWrite | kDenyOom, {KeyWithElement(1, -1, kUpdates)}, GeoAdd,
     "key [NX | XX] [CH] longitude latitude member [longitude latitude member ...]",
     "Adds places to a geo index, or moves them."},
    {"geodist", -4, kReadOnly, {Key(1, kReads)}, GeoDist,
     "key member1 member2 [M | KM | FT | MI]", "Measures the distance between two places."},
    {"geohash", -2, kReadOnly, {Key(1, kReads)}, GeoHash,
     "key [member ...]", "Gives the standard geohashes of places."},
    {"geopos", -2, kReadOnly, {KeyWithElement(1, 2, kReads)}, GeoPos,
     "key [member ...]", "Gives the longitudes and latitudes of places."},
};
// clang-format on

}  // namespace

CommandFamily GeoCommands() { return {"geo", kRows}; }

}  // namespace larder
