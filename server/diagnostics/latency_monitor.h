#ifndef LARDER_SERVER_DIAGNOSTICS_LATENCY_MONITOR_H_
#define LARDER_SERVER_DIAGNOSTICS_LATENCY_MONITOR_H_

#include <chrono>
#include <cstdint>
#include <deque>
#include <map>
#include <string>
#include <string_view>

#include "engine/system/mutex.h"
#include "server/dispatch/observer.h"

namespace larder {

class Clock;
struct Options;
class Statistics;

// The recent spikes of one kind of event.
struct LatencyHistory {
  struct Spike {
    int64_t unix_seconds;
    int64_t millis;
  };

  // The worst of each second, the oldest first. Never empty.
  std::deque<Spike> spikes;
  // Counts the spikes that are no longer kept too.
  int64_t worst_millis = 0;
};

using LatencyHistories = std::map<std::string, LatencyHistory, std::less<>>;

// Keeps the events that took at least latency-monitor-threshold. Thread-safe.
class LatencyMonitor : public Observer {
 public:
  LatencyMonitor(const Options& options, const Clock& clock, Statistics& statistics)
      : options_(options), clock_(clock), statistics_(statistics) {}

  // Does nothing if the event was quick enough, or monitoring is off.
  void Record(std::string_view event, int64_t micros);

  // Runs `work` as one such event. It reads no clock while monitoring is off.
  template <typename Work>
  void Time(std::string_view event, Work work) {
    if (!WantsCommandOf(kNoCommands - 1)) return work();
    const auto start = std::chrono::steady_clock::now();
    work();
    Record(event, (std::chrono::steady_clock::now() - start) / std::chrono::microseconds(1));
  }

  LatencyHistories histories() const;
  // Each returns the number of histories that it has dropped.
  size_t Forget(std::string_view event);
  size_t ForgetAll();

  void OnCommand(Session& session, const CommandRun& run) override;
  void OnOptionsChanged() override;

 private:
  const Options& options_;
  const Clock& clock_;
  Statistics& statistics_;
  mutable Mutex mutex_;
  LatencyHistories histories_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace larder

#endif  // LARDER_SERVER_DIAGNOSTICS_LATENCY_MONITOR_H_
