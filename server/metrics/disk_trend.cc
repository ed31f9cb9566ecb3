#include "server/metrics/disk_trend.h"

#include <algorithm>
#include <cassert>
#include <cmath>

namespace larder {
namespace {

using Forecast = DiskTrend::Forecast;
using Point = DiskTrend::Point;

constexpr size_t kMaxPoints = 720;
constexpr double kLongestSpanSeconds = 24 * 3600;
constexpr double kRecentSpanSeconds = 15 * 60;
constexpr double kShortestSpanSeconds = 2 * 60;
constexpr double kLeastGrowthBytes = 1 << 20;
// Logs and compactions take room and give it back. Growth counts only if it is this many times the
// points' standard deviation from their line.
constexpr double kLeastGrowthOverScatter = 4;

// Two measures that rise as the disk fills. Other programs' files can cause the first to rise, but
// can also hide the store's growth from it.
double UsedByAll(const Point& point) { return -static_cast<double>(point.room); }
double UsedByTables(const Point& point) {
  return static_cast<double>(point.live + point.reclaimable);
}

// By the least-squares line.
Forecast Extrapolate(std::span<const Point> points, double (*used)(const Point&)) {
  assert(!points.empty());
  const double span = points.back().seconds - points.front().seconds;
  if (span < kShortestSpanSeconds) return {Forecast::Kind::kTooEarly, span};
  const auto count = static_cast<double>(points.size());
  double mean_time = 0;
  double mean_use = 0;
  for (const Point& point : points) {
    mean_time += point.seconds / count;
    mean_use += used(point) / count;
  }
  double time_variance = 0;
  double use_variance = 0;
  double covariance = 0;
  for (const Point& point : points) {
    const double time = point.seconds - mean_time;
    const double use = used(point) - mean_use;
    time_variance += time * time / count;
    use_variance += use * use / count;
    covariance += time * use / count;
  }
  const double rate = covariance / time_variance;
  const double scatter = std::sqrt(std::max(use_variance - rate * covariance, 0.0));
  if (rate * span < std::max(kLeastGrowthBytes, kLeastGrowthOverScatter * scatter)) {
    return {Forecast::Kind::kSteady, span};
  }
  return {Forecast::Kind::kFilling, span, rate, static_cast<double>(points.back().room) / rate};
}

}  // namespace

void DiskTrend::Add(const Point& point) {
  if (!points_.empty() && point.seconds - points_.back().seconds < period_seconds_) return;
  std::erase_if(
      points_, [&](const Point& old) { return point.seconds - old.seconds > kLongestSpanSeconds; });
  if (points_.size() == kMaxPoints) {
    for (size_t i = 0; i < kMaxPoints / 2; ++i) points_[i] = points_[2 * i];
    points_.resize(kMaxPoints / 2);
    period_seconds_ *= 2;
  }
  points_.push_back(point);
}

Forecast DiskTrend::forecast() const {
  if (points_.empty()) return {};
  const auto first_recent = std::ranges::lower_bound(
      points_, points_.back().seconds - kRecentSpanSeconds, {}, &Point::seconds);
  const std::span<const Point> recent(first_recent, points_.end());
  return std::ranges::max({Extrapolate(points_, UsedByAll), Extrapolate(points_, UsedByTables),
                           Extrapolate(recent, UsedByAll), Extrapolate(recent, UsedByTables)},
                          {}, &Forecast::bytes_per_second);
}

}  // namespace larder
