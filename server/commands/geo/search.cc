// The commands that find the places within an area.

#include <bit>
#include <cmath>
#include <limits>
#include <queue>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "encoding/bytes.h"
#include "encoding/geo/area.h"
#include "engine/types/sorted_set/ranking.h"
#include "engine/types/sorted_set/sorted_set.h"
#include "server/commands/families.h"
#include "server/commands/geo/arguments.h"
#include "server/commands/geo/query.h"
#include "server/dispatch/call.h"

namespace larder {
namespace {

using Form = GeoSyntax::Form;

struct Place {
  ScoredMember scored;
  // From the centre, in metres.
  double distance;
};

using PlaceVisitor = absl::FunctionRef<Status(const Place&)>;

// Visits the places in the area, cell by cell.
Status Find(Transaction& txn, const SortedSet& index, const GeoQuery& query, PlaceVisitor visit) {
  uint64_t wanted = query.any ? query.count : std::numeric_limits<uint64_t>::max();
  for (const GeoCell cell : query.area.Cells()) {
    const double end_score = cell.end_score();
    ASSIGN_OR_RETURN(SortedSet::Reader reader, SortedSet::Reader::From(index, cell.first_score()));
    while (reader.Next() && reader.current().score < end_score) {
      RETURN_IF_ERROR(txn.Charge(1));
      const std::optional<double> distance =
          query.area.DistanceTo(GeoPointOf(reader.current().score));
      if (!distance) continue;
      RETURN_IF_ERROR(visit({reader.current(), *distance}));
      if (--wanted == 0) return OkStatus();
    }
    RETURN_IF_ERROR(reader.status());
  }
  return OkStatus();
}

// The lowest few of the numbers so far, which tell whether another can be among the lowest in the
// end.
class Lowest {
 public:
  explicit Lowest(uint64_t count) : count_(count) {}

  // False if `count` earlier ones are no greater.
  bool Admit(double number) {
    if (count_ > kMaxCount) return true;
    if (numbers_.size() == count_) {
      if (number >= numbers_.top()) return false;
      numbers_.pop();
    }
    numbers_.push(number);
    return true;
  }

 private:
  // This bounds its memory.
  static constexpr uint64_t kMaxCount = 4096;

  const uint64_t count_;
  std::priority_queue<double> numbers_;
};

// Visits the query's result in its order.
Status Search(Call& call, const SortedSet& index, const GeoQuery& query, PlaceVisitor visit) {
  if (!query.order) return Find(call.txn, index, query, visit);
  // A place is ranked under a name that keeps ties as they were found, and carries its geohash.
  const double sign = query.order == Order::kAscending ? 1 : -1;
  Ranking ranking(call.db);
  Lowest lowest(query.count);
  std::string name;
  RETURN_IF_ERROR(Find(call.txn, index, query, [&](const Place& place) {
    if (!lowest.Admit(sign * place.distance)) return OkStatus();
    name.clear();
    AppendOrdered(name, ranking.size());
    AppendFixed64(name, std::bit_cast<uint64_t>(place.scored.score));
    name.append(place.scored.member);
    return ranking.Put({name, sign * place.distance});
  }));
  return ranking.Visit(query.count, [&](ScoredMember ranked) {
    ByteReader reader(ranked.member);
    reader.Ordered();
    const auto score = std::bit_cast<double>(reader.Fixed64());
    return visit({{reader.rest(), score}, std::abs(ranked.score)});
  });
}

Status ReplyPlace(Reply& reply, const GeoQuery& query, const Place& place) {
  const int details = int{query.with_distance} + int{query.with_hash} + int{query.with_point};
  if (details > 0) reply.Array(1 + details);
  reply.Bulk(place.scored.member);
  if (query.with_distance) ReplyDistance(reply, place.distance / query.unit);
  if (query.with_hash) reply.Integer(static_cast<int64_t>(place.scored.score));
  if (query.with_point) ReplyPoint(reply, GeoPointOf(place.scored.score));
  return OkStatus();
}

Status ReplyPlaces(Call& call, const SortedSet& index, const GeoQuery& query) {
  const Reply::Gap gap = call.reply.LeaveGap();
  uint64_t count = 0;
  RETURN_IF_ERROR(Search(call, index, query, [&](const Place& place) {
    ++count;
    return ReplyPlace(call.reply, query, place);
  }));
  return call.reply.Fill(gap, &Reply::Array, count);
}

Status StorePlaces(Call& call, const SortedSet& index, const GeoQuery& query, SortedSet result,
                   std::string_view event) {
  RETURN_IF_ERROR(Search(call, index, query, [&](const Place& place) {
    if (!query.stores_distance) return result.Insert(place.scored);
    return result.Insert({place.scored.member, place.distance / query.unit});
  }));
  RETURN_IF_ERROR(result.Save(event));
  return call.reply.Integer(result.size());
}

Status RunSearch(Call& call, GeoSyntax syntax) {
  ASSIGN_OR_RETURN(const SortedSet index, SortedSet::Open(call.db, call.args[syntax.source()]));
  ASSIGN_OR_RETURN(const GeoQuery query, ParseGeoQuery(call.args, syntax, index));
  if (!query.destination) return ReplyPlaces(call, index, query);
  return StorePlaces(call, index, query, SortedSet::New(call.db, *query.destination),
                     syntax.form == Form::kSearch ? "geosearchstore" : "georadiusstore");
}

template <Form kForm>
Status Reads(Call& call) {
  return RunSearch(call, {kForm, /*may_store=*/false});
}

template <Form kForm>
Status MayStore(Call& call) {
  return RunSearch(call, {kForm, /*may_store=*/true});
}

// The key after the last STORE or STOREDIST among the options, which start at `kFirstOption`.
template <size_t kFirstOption>
void FindDestination(Args args, std::vector<KeyArgument>& keys) {
  std::optional<std::string_view> destination;
  for (size_t i = kFirstOption; i + 1 < args.size(); ++i) {
    if (args.Is(i, "STORE") || args.Is(i, "STOREDIST")) destination = args[++i];
  }
  if (destination) keys.push_back({*destination, kOverwrites});
}

// clang-format off
constexpr CommandRow kRows[] = {
    {"georadius", -6, kWrite | kDenyOom,
     {Key(1, kReads), FoundKeys(FindDestination<6>, kOverwrites)}, MayStore<Form::kRadius>,
     "key longitude latitude radius M | KM | FT | MI [WITHCOORD] [WITHDIST] [WITHHASH] "
     "[COUNT count [ANY]] [ASC | DESC] [STORE key | STOREDIST key]",
     "Lists or stores the places within a distance of a point."},
    {"georadius_ro", -6, kReadOnly, {Key(1, kReads)}, Reads<Form::kRadius>,
     "key longitude latitude radius M | KM | FT | MI [WITHCOORD] [WITHDIST] [WITHHASH] "
     "[COUNT count [ANY]] [ASC | DESC]",
     "Lists the places within a distance of a point."},
    {"georadiusbymember", -5, kWrite | kDenyOom,
     {Key(1, kReads), FoundKeys(FindDestination<5>, kOverwrites)}, MayStore<Form::kRadiusByMember>,
     "key member radius M | KM | FT | MI [WITHCOORD] [WITHDIST] [WITHHASH] "
     "[COUNT count [ANY]] [ASC | DESC] [STORE key | STOREDIST key]",
     "Lists or stores the places within a distance of a member."},
    {"georadiusbymember_ro", -5, kReadOnly, {Key(1, kReads)}, Reads<Form::kRadiusByMember>,
     "key member radius M | KM | FT | MI [WITHCOORD] [WITHDIST] [WITHHASH] "
     "[COUNT count [ANY]] [ASC | DESC]",
     "Lists the places within a distance of a member."},
    {"geosearch", -7, kReadOnly, {Key(1, kReads)}, Reads<Form::kSearch>,
     "key FROMMEMBER member | FROMLONLAT longitude latitude "
     "BYRADIUS radius unit | BYBOX width height unit "
     "[ASC | DESC] [COUNT count [ANY]] [WITHCOORD] [WITHDIST] [WITHHASH]",
     "Lists the places within a circle or a box."},
    {"geosearchstore", -8, kWrite | kDenyOom, {Key(1, kOverwrites), Key(2, kReads)},
     MayStore<Form::kSearch>,
     "destination source FROMMEMBER member | FROMLONLAT longitude latitude "
     "BYRADIUS radius unit | BYBOX width height unit [ASC | DESC] [COUNT count [ANY]] [STOREDIST]",
     "Stores the places within a circle or a box, or their distances."},
};
// clang-format on

}  // namespace

CommandFamily GeoSearchCommands() { return {"geo", kRows}; }

}  // namespace larder
