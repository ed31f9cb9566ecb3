#include "server/commands/geo/arguments.h"

#include <fmt/core.h>

#include <cmath>
#include <string>
#include <utility>

#include "encoding/number.h"

namespace larder {
namespace {

constexpr std::pair<std::string_view, double> kUnits[] = {
    {"M", 1}, {"KM", 1000}, {"FT", 0.3048}, {"MI", 1609.34}};

// A double with more digits than Reply::Double gives.
Replied ReplyDegrees(Reply& reply, double degrees) {
  const std::string text = FormatLongDouble(degrees);
  return reply.protocol() == 2 ? reply.Bulk(text) : reply.Raw(fmt::format(",{}\r\n", text));
}

}  // namespace

StatusOr<GeoPoint> TakePoint(ArgReader& reader) {
  GeoPoint point;
  ASSIGN_OR_RETURN(point.longitude, reader.Double());
  ASSIGN_OR_RETURN(point.latitude, reader.Double());
  if (point.valid()) return point;
  return Error(
      fmt::format("invalid longitude,latitude pair {:f},{:f}", point.longitude, point.latitude));
}

StatusOr<double> TakeUnit(ArgReader& reader) {
  for (const auto& [name, metres] : kUnits) {
    if (reader.Take(name)) return metres;
  }
  return Error("unsupported unit provided. please use M, KM, FT, MI");
}

Replied ReplyPoint(Reply& reply, GeoPoint point) {
  reply.Array(2);
  ReplyDegrees(reply, point.longitude);
  return ReplyDegrees(reply, point.latitude);
}

Replied ReplyDistance(Reply& reply, double distance) {
  const int64_t scaled = std::llrint(distance * 10000);
  return reply.Bulk(fmt::format("{}.{:04}", scaled / 10000, scaled % 10000));
}

}  // namespace larder
