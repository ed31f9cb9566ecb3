#include "server/introspection/vitals.h"

#include <fmt/core.h>

#include <algorithm>

#include "engine/system/random_id.h"
#include "server/statistics/statistics.h"
#include "server/threads/steady_clock.h"

namespace larder {
namespace {

constexpr std::chrono::milliseconds kSamplePeriod(500);
constexpr size_t kSamples = 5;

}  // namespace

Vitals::Vitals(const Statistics& statistics)
    : statistics_(statistics),
      run_id_(RandomHexId()),
      started_at_(SteadyMillis()),
      startup_allocated_(MemoryUsage::Measure().allocated),
      sampler_("vitals", kSamplePeriod, [this] { TakeSample(); }) {}

int64_t Vitals::uptime_seconds() const { return (SteadyMillis() - started_at_) / 1000; }

Vitals::Rates Vitals::rates() const {
  const MutexLock lock(mutex_);
  if (samples_.size() < 2) return {};
  const Sample& first = samples_.front();
  const Sample& last = samples_.back();
  const auto rate = [&](uint64_t Sample::* total) {
    const auto gained = static_cast<double>(std::max(last.*total, first.*total) - first.*total);
    return gained * 1000 / static_cast<double>(last.millis - first.millis);
  };
  return {rate(&Sample::commands), rate(&Sample::bytes_read), rate(&Sample::bytes_written)};
}

MemoryUsage Vitals::MeasureMemory() {
  const MemoryUsage usage = MemoryUsage::Measure();
  const MutexLock lock(mutex_);
  peak_allocated_ = std::max(peak_allocated_.load(), usage.allocated);
  return usage;
}

void Vitals::Reset() {
  const MutexLock lock(mutex_);
  peak_allocated_ = 0;
  samples_.clear();
}

void Vitals::TakeSample() {
  MeasureMemory();
  const MutexLock lock(mutex_);
  samples_.push_back({SteadyMillis(), statistics_.TotalCalls(),
                      statistics_.Total(Counter::kBytesRead),
                      statistics_.Total(Counter::kBytesWritten)});
  if (samples_.size() > kSamples) samples_.pop_front();
}

}  // namespace larder
