#ifndef LARDER_SERVER_METRICS_DISK_TREND_H_
#define LARDER_SERVER_METRICS_DISK_TREND_H_

#include <cstdint>
#include <span>
#include <vector>

namespace larder {

// The use of the disk over the last day, in a few hundred points, and where it is heading.
class DiskTrend {
 public:
  struct Point {
    // On any clock that does not go back.
    double seconds = 0;
    uint64_t live = 0;
    uint64_t reclaimable = 0;
    // What can be written, by any process, before the disk counts as full.
    uint64_t room = 0;
  };

  struct Forecast {
    enum class Kind { kTooEarly, kSteady, kFilling };

    Kind kind = Kind::kTooEarly;
    // How far back it looked.
    double span_seconds = 0;
    // These two are for kFilling.
    double bytes_per_second = 0;
    double seconds_left = 0;
  };

  // Ignores a point that is too close to the last. They get sparser as the history grows.
  void Add(const Point& point);
  std::span<const Point> points() const { return points_; }

  // Follows the room or the tables, over the whole history or its last quarter of an hour:
  // whichever fills the disk soonest.
  Forecast forecast() const;

 private:
  std::vector<Point> points_;
  double period_seconds_ = 1;
};

}  // namespace larder

#endif  // LARDER_SERVER_METRICS_DISK_TREND_H_
