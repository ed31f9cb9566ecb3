// Distances on a spherical earth, and the areas that a search covers. Lengths are in metres.

#ifndef LARDER_ENCODING_GEO_AREA_H_
#define LARDER_ENCODING_GEO_AREA_H_

#include <optional>
#include <vector>

#include "encoding/geo/geohash.h"

namespace larder {

// Along the great circle.
double GeoDistance(GeoPoint from, GeoPoint to);

// A circle, or a box whose width is measured along each parallel.
struct GeoArea {
  enum class Shape { kCircle, kBox };

  // The distance from the centre, or nothing for a point outside the area.
  std::optional<double> DistanceTo(GeoPoint point) const;

  // The cells to search, at most nine, in the order in which Redis lists unsorted results.
  // REQUIRES: centre.valid().
  std::vector<GeoCell> Cells() const;

  Shape shape = Shape::kCircle;
  GeoPoint centre;
  // From the centre to the edge. In a circle both are the radius.
  double half_width = 0;
  double half_height = 0;
};

}  // namespace larder

#endif  // LARDER_ENCODING_GEO_AREA_H_
