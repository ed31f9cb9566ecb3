#include "encoding/geo/geohash.h"

#include <algorithm>
#include <cassert>
#include <cmath>
#include <string_view>

namespace larder {
namespace {

// Bit i of a number moves to bit 2i in five steps. These are the bits in use before and after each.
constexpr uint64_t kSpreadMasks[] = {0x00000000ffffffff, 0x0000ffff0000ffff, 0x00ff00ff00ff00ff,
                                     0x0f0f0f0f0f0f0f0f, 0x3333333333333333, 0x5555555555555555};

uint64_t Spread(uint64_t bits) {
  for (int i = 0; i < 5; ++i) bits = (bits | bits << (16 >> i)) & kSpreadMasks[i + 1];
  return bits;
}

uint32_t EvenBits(uint64_t bits) {
  bits &= kSpreadMasks[5];
#pragma GCC unroll 5
  for (int i = 4; i >= 0; --i) bits = (bits | bits >> (16 >> i)) & kSpreadMasks[i];
  return static_cast<uint32_t>(bits);
}

uint64_t Interleave(uint32_t column, uint32_t row) { return Spread(column) << 1 | Spread(row); }

// Scaling by a power of two is exact.
double PartsAt(int depth) { return static_cast<double>(uint64_t{1} << depth); }

// Which of the 2^depth equal parts of [-limit, limit] holds `degrees`.
uint32_t PartOf(double degrees, double limit, int depth) {
  return static_cast<uint32_t>((degrees + limit) / (2 * limit) * PartsAt(depth));
}

double StartOfPart(double part, double limit, int depth) {
  return part / PartsAt(depth) * (2 * limit) - limit;
}

double ScoreOfPrefix(uint64_t prefix, int depth) {
  return static_cast<double>(prefix << 2 * (kGeoDepth - depth));
}

// ZADD can give a member any score, and one that no integer holds stands for the first cell.
uint64_t BitsOf(double score) {
  if (score >= 0x1p64 || score < -0x1p63) return 0;
  if (score >= 0) return static_cast<uint64_t>(score);
  return static_cast<uint64_t>(static_cast<int64_t>(score));
}

}  // namespace

bool GeoPoint::valid() const {
  return std::abs(longitude) <= kMaxLongitude && std::abs(latitude) <= kMaxLatitude;
}

GeoCell GeoCell::Containing(GeoPoint point, int depth) {
  assert(point.valid() && depth >= 1 && depth <= kGeoDepth);
  return {PartOf(point.longitude, kMaxLongitude, depth),
          PartOf(point.latitude, kMaxLatitude, depth), depth};
}

GeoCell GeoCell::Shifted(int east, int north) const {
  const auto shift = [this](uint32_t part, int steps) {
    return steps == 0 ? part : (part + steps) % (uint32_t{1} << depth);
  };
  return {shift(column, east), shift(row, north), depth};
}

GeoBounds GeoCell::bounds() const {
  return {.west = StartOfPart(column, kMaxLongitude, depth),
          .east = StartOfPart(column + 1.0, kMaxLongitude, depth),
          .south = StartOfPart(row, kMaxLatitude, depth),
          .north = StartOfPart(row + 1.0, kMaxLatitude, depth)};
}

double GeoCell::first_score() const { return ScoreOfPrefix(Interleave(column, row), depth); }

double GeoCell::end_score() const { return ScoreOfPrefix(Interleave(column, row) + 1, depth); }

double GeoScoreOf(GeoPoint point) { return GeoCell::Containing(point, kGeoDepth).first_score(); }

GeoPoint GeoPointOf(double score) {
  const uint64_t bits = BitsOf(score);
  const auto middle_of = [](double part, double limit) {
    const double ends =
        StartOfPart(part, limit, kGeoDepth) + StartOfPart(part + 1, limit, kGeoDepth);
    return std::clamp(ends / 2, -limit, limit);
  };
  return {middle_of(EvenBits(bits >> 1), kMaxLongitude), middle_of(EvenBits(bits), kMaxLatitude)};
}

std::string GeohashText(GeoPoint point) {
  constexpr std::string_view kDigits = "0123456789bcdefghjkmnpqrstuvwxyz";
  const uint64_t bits = Interleave(PartOf(point.longitude, kMaxLongitude, kGeoDepth),
                                   PartOf(point.latitude, 90, kGeoDepth));
  std::string text;
  for (int shift = 2 * kGeoDepth - 5; shift >= 0; shift -= 5) text += kDigits[bits >> shift & 31];
  // Two bits are too few for another digit.
  return text + '0';
}

}  // namespace larder
