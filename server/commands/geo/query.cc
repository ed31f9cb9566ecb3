#include "server/commands/geo/query.h"

#include <fmt/core.h>

#include "server/commands/geo/arguments.h"

namespace larder {
namespace {

using Form = GeoSyntax::Form;

class Parser {
 public:
  Parser(Args args, GeoSyntax syntax, const SortedSet& index)
      : args_(args), syntax_(syntax), index_(index), reader_(args, syntax.source() + 1) {}

  StatusOr<GeoQuery> Parse() {
    if (syntax_.source() == 2) query_.destination = args_[1];
    RETURN_IF_ERROR(ReadFixedArguments());
    while (!reader_.done()) RETURN_IF_ERROR(ReadOption());
    RETURN_IF_ERROR(Check());
    // A count means the nearest, unless any will do.
    if (counted_ && !query_.any && !query_.order) query_.order = Order::kAscending;
    return query_;
  }

 private:
  enum class Centre { kNone, kMember, kPoint };

  bool searches() const { return syntax_.form == Form::kSearch; }

  Status ReadFixedArguments() {
    if (searches()) return OkStatus();
    if (syntax_.form == Form::kRadiusByMember && !index_.exists()) {
      // Redis does not look at the member, the radius and the unit then.
      reader_.TakeWords(3);
      return OkStatus();
    }
    RETURN_IF_ERROR(syntax_.form == Form::kRadius ? ReadPoint() : ReadMember());
    return ReadCircle();
  }

  Status ReadOption() {
    if (reader_.Take("WITHDIST")) {
      query_.with_distance = true;
    } else if (reader_.Take("WITHHASH")) {
      query_.with_hash = true;
    } else if (reader_.Take("WITHCOORD")) {
      query_.with_point = true;
    } else if (reader_.Take("ANY")) {
      query_.any = true;
    } else if (reader_.Take("ASC")) {
      query_.order = Order::kAscending;
    } else if (reader_.Take("DESC")) {
      query_.order = Order::kDescending;
    } else if (reader_.Take("COUNT", 1)) {
      return ReadCount();
    } else {
      return searches() ? ReadSearchOption() : ReadStoreOption();
    }
    return OkStatus();
  }

  Status ReadSearchOption() {
    using Shape = GeoArea::Shape;
    if (centre_ != Centre::kPoint && reader_.Take("FROMMEMBER", 1)) return ReadMember();
    if (centre_ != Centre::kMember && reader_.Take("FROMLONLAT", 2)) return ReadPoint();
    if (shape_ != Shape::kBox && reader_.Take("BYRADIUS", 2)) return ReadCircle();
    if (shape_ != Shape::kCircle && reader_.Take("BYBOX", 3)) return ReadBox();
    if (!syntax_.may_store || !reader_.Take("STOREDIST")) return SyntaxError();
    query_.stores_distance = true;
    return OkStatus();
  }

  Status ReadStoreOption() {
    query_.stores_distance = reader_.Take("STOREDIST", 1);
    if (!syntax_.may_store || !(query_.stores_distance || reader_.Take("STORE", 1))) {
      return SyntaxError();
    }
    ASSIGN_OR_RETURN(query_.destination, reader_.Next());
    return OkStatus();
  }

  Status ReadCount() {
    ASSIGN_OR_RETURN(const int64_t count, reader_.Int());
    if (count <= 0) return Error("COUNT must be > 0");
    query_.count = count;
    counted_ = true;
    return OkStatus();
  }

  Status ReadPoint() {
    centre_ = Centre::kPoint;
    ASSIGN_OR_RETURN(query_.area.centre, TakePoint(reader_));
    return OkStatus();
  }

  Status ReadMember() {
    centre_ = Centre::kMember;
    ASSIGN_OR_RETURN(const std::string_view member, reader_.Next());
    if (!index_.exists()) return OkStatus();
    ASSIGN_OR_RETURN(const std::optional<double> score, index_.ScoreOf(member));
    if (!score) return Error("could not decode requested zset member");
    query_.area.centre = GeoPointOf(*score);
    return OkStatus();
  }

  Status ReadCircle() {
    ASSIGN_OR_RETURN(const double radius, reader_.Double("need numeric radius"));
    if (radius < 0) return Error("radius cannot be negative");
    return ReadUnitOf(GeoArea::Shape::kCircle, radius, radius);
  }

  Status ReadBox() {
    ASSIGN_OR_RETURN(const double width, reader_.Double("need numeric width"));
    ASSIGN_OR_RETURN(const double height, reader_.Double("need numeric height"));
    if (width < 0 || height < 0) return Error("height or width cannot be negative");
    return ReadUnitOf(GeoArea::Shape::kBox, width / 2, height / 2);
  }

  Status ReadUnitOf(GeoArea::Shape shape, double half_width, double half_height) {
    ASSIGN_OR_RETURN(query_.unit, TakeUnit(reader_));
    shape_ = query_.area.shape = shape;
    query_.area.half_width = half_width * query_.unit;
    query_.area.half_height = half_height * query_.unit;
    return OkStatus();
  }

  Status Check() const {
    if (query_.destination && (query_.with_distance || query_.with_hash || query_.with_point)) {
      return Error(fmt::format("{} is not compatible with WITHDIST, WITHHASH and WITHCOORD options",
                               searches() ? "GEOSEARCHSTORE" : "STORE option in GEORADIUS"));
    }
    if (searches() && centre_ == Centre::kNone) return Missing("FROMMEMBER or FROMLONLAT");
    if (searches() && !shape_) return Missing("BYRADIUS and BYBOX");
    if (query_.any && !counted_) return Error("the ANY argument requires COUNT argument");
    return OkStatus();
  }

  Status Missing(std::string_view options) const {
    return Error(fmt::format("exactly one of {} can be specified for {}", options, args_[0]));
  }

  Args args_;
  GeoSyntax syntax_;
  const SortedSet& index_;
  ArgReader reader_;

  GeoQuery query_;
  Centre centre_ = Centre::kNone;
  std::optional<GeoArea::Shape> shape_;
  bool counted_ = false;
};

}  // namespace

StatusOr<GeoQuery> ParseGeoQuery(Args args, GeoSyntax syntax, const SortedSet& index) {
  return Parser(args, syntax, index).Parse();
}

}  // namespace larder
