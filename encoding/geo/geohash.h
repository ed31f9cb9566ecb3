// Places on the earth as the scores of a sorted set.
//
// A geohash halves the ranges of longitude and of latitude again and again, and interleaves the
// choices, longitude first. Places in one cell of that grid share a prefix, so a cell is a range of
// scores.

#ifndef LARDER_ENCODING_GEO_GEOHASH_H_
#define LARDER_ENCODING_GEO_GEOHASH_H_

#include <cstdint>
#include <string>

namespace larder {

inline constexpr double kMaxLongitude = 180;
// Where the Web Mercator map ends.
inline constexpr double kMaxLatitude = 85.05112878;
// The halvings in a score. Its 52 bits are exact in a double.
inline constexpr int kGeoDepth = 26;

// In degrees.
struct GeoPoint {
  bool valid() const;

  double longitude = 0;
  double latitude = 0;
};

struct GeoBounds {
  double west;
  double east;
  double south;
  double north;
};

// One cell of the grid that `depth` halvings give, counted from the south-west. The map's eastern
// and northern edges lie in a column and a row of their own, just beyond the grid.
struct GeoCell {
  static GeoCell Containing(GeoPoint point, int depth);

  bool operator==(const GeoCell&) const = default;

  // The cell so many steps to the east and north. The grid wraps in both directions.
  GeoCell Shifted(int east, int north) const;
  GeoBounds bounds() const;

  // The cell's places have the scores in [first_score, end_score).
  double first_score() const;
  double end_score() const;

  uint32_t column;
  uint32_t row;
  int depth;
};

// REQUIRES: point.valid().
double GeoScoreOf(GeoPoint point);

// The middle of the score's cell. Any score gives a valid point.
GeoPoint GeoPointOf(double score);

// The standard geohash of eleven characters, whose latitudes reach to the poles.
std::string GeohashText(GeoPoint point);

}  // namespace larder

#endif  // LARDER_ENCODING_GEO_GEOHASH_H_
