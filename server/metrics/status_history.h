#ifndef LARDER_SERVER_METRICS_STATUS_HISTORY_H_
#define LARDER_SERVER_METRICS_STATUS_HISTORY_H_

#include <cstdint>
#include <deque>
#include <string>

#include "engine/system/background_task.h"
#include "engine/system/mutex.h"
#include "server/metrics/disk_trend.h"
#include "server/statistics/latency_histogram.h"

namespace larder {

class CommandTable;
class DiskSpace;
class HealthCheck;
class Keyspace;
struct Options;
class ServerRole;
class SessionTable;
class Statistics;
class StorageAdmin;
class Vitals;

// What the status page shows. A thread reads the server's counters every second, so that the page
// has a past when it is opened: five minutes of it, and a day for the disk. Thread-safe.
class StatusHistory {
 public:
  // What it reads. The store may still be closed.
  struct Sources {
    const Options& options;
    const Keyspace& keyspace;
    const StorageAdmin& admin;
    const DiskSpace& disk_space;
    const CommandTable& commands;
    const Statistics& statistics;
    const SessionTable& sessions;
    const ServerRole& role;
    const HealthCheck& health;
    Vitals& vitals;
  };

  explicit StatusHistory(const Sources& sources);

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

  const Sources sources_;
  // Only the sampler uses this.
  Reading last_;

  mutable Mutex mutex_;
  // As JSON objects.
  std::deque<std::string> samples_ ABSL_GUARDED_BY(mutex_);
  DiskTrend disk_ ABSL_GUARDED_BY(mutex_);

  BackgroundTask sampler_;
};

}  // namespace larder

#endif  // LARDER_SERVER_METRICS_STATUS_HISTORY_H_
