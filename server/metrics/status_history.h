#ifndef LARDER_SERVER_METRICS_STATUS_HISTORY_H_
#define LARDER_SERVER_METRICS_STATUS_HISTORY_H_

#include <cstdint>
#include <deque>
#include <mutex>
#include <string>

#include "engine/system/background_task.h"
#include "server/metrics/disk_trend.h"
#include "server/statistics/latency_histogram.h"

namespace larder {

class Server;

// What the status page shows. A thread reads the server's counters every second, so that the page
// has a past when it is opened: five minutes of it, and a day for the disk. Thread-safe.
class StatusHistory {
 public:
  // REQUIRES: the server has an engine, whose store may still be closed.
  explicit StatusHistory(Server& server);

  // That past and the present, for page/status.js. Numbers and fixed words only.
  std::string Json() const;

 private:
  // The counters at one moment.
  struct Reading {
    double seconds = 0;
    uint64_t commands = 0;
    uint64_t hits = 0;
    uint64_t misses = 0;
    LatencyHistogram latency;
  };

  Reading Read() const;
  std::string DescribeInterval(const Reading& from, const Reading& to) const;
  DiskTrend::Point MeasureDisk() const;
  void TakeSample();

  Server& server_;
  Reading last_;

  mutable std::mutex mutex_;
  // As JSON objects.
  std::deque<std::string> samples_;
  DiskTrend disk_;

  BackgroundTask sampler_;
};

}  // namespace larder

#endif  // LARDER_SERVER_METRICS_STATUS_HISTORY_H_
