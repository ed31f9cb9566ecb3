#ifndef LARDER_SERVER_INTROSPECTION_VITALS_H_
#define LARDER_SERVER_INTROSPECTION_VITALS_H_

#include <atomic>
#include <cstdint>
#include <deque>
#include <string>

#include "engine/memory/allocator.h"
#include "engine/system/background_task.h"
#include "engine/system/mutex.h"

namespace larder {

class Statistics;

// The figures that take watching over time: uptime, rates and peak memory. Thread-safe.
class Vitals {
 public:
  // Each per second, over the last two.
  struct Rates {
    double commands = 0;
    double bytes_read = 0;
    double bytes_written = 0;
  };

  explicit Vitals(const Statistics& statistics);

  const std::string& run_id() const { return run_id_; }
  int64_t uptime_seconds() const;
  Rates rates() const;

  // Measures now, and counts that towards the peak.
  MemoryUsage MeasureMemory();
  uint64_t peak_allocated() const { return peak_allocated_; }
  uint64_t startup_allocated() const { return startup_allocated_; }

  // Goes with Statistics::Reset.
  void Reset();

 private:
  struct Sample {
    int64_t millis;
    uint64_t commands;
    uint64_t bytes_read;
    uint64_t bytes_written;
  };

  void TakeSample();

  const Statistics& statistics_;
  const std::string run_id_;
  const int64_t started_at_;
  const uint64_t startup_allocated_;
  std::atomic<uint64_t> peak_allocated_ = 0;
  mutable Mutex mutex_;
  std::deque<Sample> samples_ ABSL_GUARDED_BY(mutex_);
  BackgroundTask sampler_;
};

}  // namespace larder

#endif  // LARDER_SERVER_INTROSPECTION_VITALS_H_
