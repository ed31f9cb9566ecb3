#ifndef LARDER_ENGINE_COMMIT_STALL_WATCH_H_
#define LARDER_ENGINE_COMMIT_STALL_WATCH_H_

#include <chrono>
#include <cstdint>
#include <optional>

#include "engine/system/mutex.h"

namespace larder {

// Times the writes to the store. One that takes 100 ms or more is a stall, whether RocksDB holds it
// back for compaction or the disk is slow. Thread-safe.
class StallWatch {
 public:
  using Time = std::chrono::steady_clock::time_point;

  // They include a stall that has not ended.
  struct Totals {
    uint64_t count = 0;
    double seconds = 0;
    bool ongoing = false;
  };

  explicit StallWatch(Time (*now)() = std::chrono::steady_clock::now) : now_(now) {}

  // One write at a time.
  void BeginWrite();
  void EndWrite();

  Totals totals() const;

  // Logs when a run of stalls has come to a second, at most once a minute, and then when it is
  // over. To be called every second or more often, by one thread.
  void Report();

 private:
  Totals TotalsNow() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  Time (*const now_)();

  mutable Mutex mutex_;
  std::optional<Time> write_began_ ABSL_GUARDED_BY(mutex_);
  Totals ended_ ABSL_GUARDED_BY(mutex_);

  // For Report. The two figures are totals: at its last look, and before this run of stalls.
  Time next_look_;
  Time next_warning_;
  double seconds_seen_ = 0;
  double seconds_before_run_ = 0;
  bool warned_ = false;
};

}  // namespace larder

#endif  // LARDER_ENGINE_COMMIT_STALL_WATCH_H_
