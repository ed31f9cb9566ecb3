#include "server/metrics/disk_trend.h"

#include <algorithm>
#include <cmath>

namespace larder {
namespace {

using Forecast = DiskTrend::Forecast;
using Point = DiskTrend::Point;

constexpr size_t kMaxPoints = 720;
constexpr double kLongestSpanSeconds = 24 * 3600;
constexpr double kRecentSpanSeconds = 15 * 60;
constexpr double kShortestSpanSeconds = 2 * 60;
constexpr double kLeastLossBytes = 1 << 20;
// Logs and compactions take room and give it back. A loss counts only if it is this many times the
// points' standard deviation from their line.
constexpr double kLeastLossOverScatter = 4;

// By the least-squares line through the room. REQUIRES: `points` is not empty.
Forecast Extrapolate(std::span<const Point> points) {
  const double span = points.back().seconds - points.front().seconds;
  if (span < kShortestSpanSeconds) return {Forecast::Kind::kTooEarly, span};
  const auto count = static_cast<double>(points.size());
  double mean_time = 0;
  double mean_room = 0;
  for (const Point& point : points) {
    mean_time += point.seconds / count;
    mean_room += static_cast<double>(point.room) / count;
  }
  double time_variance = 0;
  double room_variance = 0;
  double covariance = 0;
  for (const Point& point : points) {
    const double time = point.seconds - mean_time;
    const double room = static_cast<double>(point.room) - mean_room;
    time_variance += time * time / count;
    room_variance += room * room / count;
    covariance += time * room / count;
  }
  const double rate = -covariance / time_variance;
  const double scatter = std::sqrt(std::max(room_variance + rate * covariance, 0.0));
  if (rate * span < std::max(kLeastLossBytes, kLeastLossOverScatter * scatter)) {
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
  const Forecast recent = Extrapolate({first_recent, points_.end()});
  const Forecast whole = Extrapolate(points_);
  return recent.bytes_per_second > whole.bytes_per_second ? recent : whole;
}

}  // namespace larder
