#include "encoding/geo/area.h"

#include <algorithm>
#include <cassert>
#include <cmath>
#include <numbers>

namespace larder {
namespace {

// Both are the figures that Redis uses.
constexpr double kEarthRadius = 6372797.560856;
constexpr double kHalfEquator = 20037726.37;

constexpr double kRadiansPerDegree = std::numbers::pi / 180;

struct Step {
  int east;
  int north;
};
constexpr Step kNeighbourhood[] = {{0, 0}, {0, 1},  {0, -1}, {1, 0},  {-1, 0},
                                   {1, 1}, {-1, 1}, {1, -1}, {-1, -1}};

double Radians(double degrees) { return degrees * kRadiansPerDegree; }

double MeridianDistance(GeoPoint from, GeoPoint to) {
  return kEarthRadius * std::abs(Radians(to.latitude) - Radians(from.latitude));
}

GeoBounds BoundsOf(const GeoArea& area) {
  const auto [longitude, latitude] = area.centre;
  const double rise = area.half_height / kEarthRadius / kRadiansPerDegree;
  // A length spans the most longitude on the edge that is nearer to a pole.
  const double shrinkage = std::cos(Radians(std::abs(latitude) + rise));
  const double run = area.half_width / kEarthRadius / shrinkage / kRadiansPerDegree;
  return {longitude - run, longitude + run, latitude - rise, latitude + rise};
}

// The depth at which a cell is about as wide as the area.
int DepthFor(const GeoArea& area) {
  const double reach = area.shape == GeoArea::Shape::kCircle
                           ? area.half_width
                           : std::hypot(area.half_width, area.half_height);
  if (reach == 0) return kGeoDepth;
  int doublings = 0;
  for (double width = reach; width < kHalfEquator; width *= 2) ++doublings;
  // Cells narrow towards the poles.
  const double latitude = std::abs(area.centre.latitude);
  const int narrowing = (latitude > 66 ? 1 : 0) + (latitude > 80 ? 1 : 0);
  return std::clamp(doublings - 1 - narrowing, 1, kGeoDepth);
}

bool NeighboursCover(GeoCell cell, const GeoBounds& wanted) {
  const GeoBounds south_west = cell.Shifted(-1, -1).bounds();
  const GeoBounds north_east = cell.Shifted(1, 1).bounds();
  return south_west.west <= wanted.west && south_west.south <= wanted.south &&
         north_east.east >= wanted.east && north_east.north >= wanted.north;
}

// Whether `wanted` ends within `home` on a side that `step` leaves it by.
bool LeadsAway(Step step, const GeoBounds& home, const GeoBounds& wanted) {
  return (step.east < 0 && home.west < wanted.west) || (step.east > 0 && home.east > wanted.east) ||
         (step.north < 0 && home.south < wanted.south) ||
         (step.north > 0 && home.north > wanted.north);
}

}  // namespace

// The haversine formula.
double GeoDistance(GeoPoint from, GeoPoint to) {
  const double across = std::sin((Radians(to.longitude) - Radians(from.longitude)) / 2);
  if (across == 0) return MeridianDistance(from, to);
  const double start = Radians(from.latitude);
  const double end = Radians(to.latitude);
  const double along = std::sin((end - start) / 2);
  const double haversine = along * along + std::cos(start) * std::cos(end) * across * across;
  return 2 * kEarthRadius * std::asin(std::sqrt(std::min(haversine, 1.0)));
}

std::optional<double> GeoArea::DistanceTo(GeoPoint point) const {
  if (shape == Shape::kBox) {
    if (MeridianDistance(point, centre) > half_height) return std::nullopt;
    if (GeoDistance(point, {centre.longitude, point.latitude}) > half_width) return std::nullopt;
  }
  // Most points of the cells fail this, which needs no trigonometry. The margin is for rounding.
  if (MeridianDistance(point, centre) > half_height * 1.001 + 1) return std::nullopt;
  const double distance = GeoDistance(centre, point);
  if (shape == Shape::kCircle && distance > half_width) return std::nullopt;
  return distance;
}

std::vector<GeoCell> GeoArea::Cells() const {
  assert(centre.valid());
  const GeoBounds wanted = BoundsOf(*this);
  GeoCell home = GeoCell::Containing(centre, DepthFor(*this));
  if (home.depth > 1 && !NeighboursCover(home, wanted)) {
    home = GeoCell::Containing(centre, home.depth - 1);
  }
  std::vector<GeoCell> cells;
  for (const Step step : kNeighbourhood) {
    // In a grid of two by two, opposite steps lead to the same cell.
    if (home.depth > 1 && LeadsAway(step, home.bounds(), wanted)) continue;
    const GeoCell cell = home.Shifted(step.east, step.north);
    if (std::ranges::find(cells, cell) == cells.end()) cells.push_back(cell);
  }
  return cells;
}

}  // namespace larder
