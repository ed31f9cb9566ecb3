#include "server/diagnostics/latency_monitor.h"

#include <algorithm>
#include <utility>

#include "engine/system/clock.h"
#include "server/config/options.h"
#include "server/statistics/statistics.h"

namespace larder {
namespace {

constexpr size_t kMaxSpikes = 160;

}  // namespace

void LatencyMonitor::Record(std::string_view event, int64_t micros) {
  if (!WantsCommandOf(micros)) return;
  const int64_t millis = micros / 1000;
  const MutexLock lock(mutex_);
  const int64_t second = Millis(clock_.Now()) / 1000;
  auto& [spikes, worst_millis] = histories_[std::string(event)];
  if (spikes.empty() || spikes.back().unix_seconds != second) spikes.push_back({second, 0});
  if (spikes.size() > kMaxSpikes) spikes.pop_front();
  spikes.back().millis = std::max(spikes.back().millis, millis);
  worst_millis = std::max(worst_millis, millis);
}

LatencyHistories LatencyMonitor::histories() const {
  const MutexLock lock(mutex_);
  return histories_;
}

size_t LatencyMonitor::Forget(std::string_view event) {
  const MutexLock lock(mutex_);
  return histories_.erase(std::string(event));
}

size_t LatencyMonitor::ForgetAll() {
  const MutexLock lock(mutex_);
  return std::exchange(histories_, {}).size();
}

void LatencyMonitor::OnCommand(Session& /*session*/, const CommandRun& run) {
  Record(run.command.Has(kFast) ? "fast-command" : "command", run.micros);
}

void LatencyMonitor::OnOptionsChanged() {
  const int64_t millis = options_.latency_monitor_threshold;
  WantCommandsFrom(millis == 0 || millis > kNoCommands / 1000 ? kNoCommands : millis * 1000);
  statistics_.set_keeps_histograms(options_.latency_tracking);
}

}  // namespace larder
