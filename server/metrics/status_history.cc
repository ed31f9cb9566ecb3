#include "server/metrics/status_history.h"

#include <fmt/core.h>

#include <algorithm>

#include "encoding/version.h"
#include "engine/admin/storage_admin.h"
#include "engine/disk/disk_space.h"
#include "engine/transaction/keyspace.h"
#include "server/config/options.h"
#include "server/dispatch/command_table.h"
#include "server/introspection/health.h"
#include "server/introspection/vitals.h"
#include "server/replication/server_role.h"
#include "server/session/session_table.h"
#include "server/statistics/statistics.h"
#include "server/threads/steady_clock.h"

namespace larder {
namespace {

constexpr std::chrono::seconds kSamplePeriod(1);
constexpr size_t kSamples = 300;

double Now() { return static_cast<double>(SteadyMillis()) / 1000; }

// A counter goes back at CONFIG RESETSTAT.
uint64_t Gain(uint64_t from, uint64_t to) { return to < from ? to : to - from; }

std::string JsonArray(const auto& items, auto describe) {
  std::string json;
  for (const auto& item : items) json += (json.empty() ? "" : ",") + describe(item);
  return "[" + json + "]";
}

std::string Describe(const DiskTrend::Point& point) {
  return fmt::format(R"({{"time":{},"live":{},"reclaimable":{},"room":{}}})", point.seconds,
                     point.live, point.reclaimable, point.room);
}

std::string Describe(const DiskTrend::Forecast& forecast) {
  constexpr std::string_view kKinds[] = {"tooEarly", "steady", "filling"};
  return fmt::format(R"({{"kind":"{}","span":{},"bytesPerSecond":{},"secondsLeft":{}}})",
                     kKinds[static_cast<int>(forecast.kind)], forecast.span_seconds,
                     forecast.bytes_per_second, forecast.seconds_left);
}

// The members that say how the server is now.
std::string DescribePresent(const StatusHistory::Sources& sources) {
  int64_t keys = 0;
  for (const Counters& size : sources.keyspace.DatabaseSizes()) keys += size.keys;
  const CacheUsage cache = sources.admin.hot_cache_usage();
  const auto quoted = [](std::string_view sentence) { return fmt::format("\"{}\"", sentence); };
  return fmt::format(
      R"("time":{},"version":"{}","port":{},"uptime":{},"replica":{},"clients":{},"keys":{},)"
      R"("problems":{},"stalled":{},"diskFull":{},"budget":{},"cacheBytes":{},"cacheCapacity":{})",
      Now(), kVersion, sources.options.port.load(), sources.vitals.uptime_seconds(),
      sources.role.following(), sources.sessions.size(), keys,
      JsonArray(sources.health.Problems(), quoted), sources.admin.log_figures().stalled,
      sources.disk_space.low(), sources.options.maxmemory.load(), cache.bytes, cache.capacity);
}

}  // namespace

StatusHistory::StatusHistory(const Sources& sources)
    : sources_(sources),
      last_(Read()),
      sampler_("status", kSamplePeriod, [this] { TakeSample(); }) {}

std::string StatusHistory::Json() const {
  const std::string present = DescribePresent(sources_);
  const DiskTrend::Point disk_now = MeasureDisk();
  const MutexLock lock(mutex_);
  return fmt::format(R"({{{},"diskNow":{},"forecast":{},"disk":{},"samples":{}}})", present,
                     Describe(disk_now), Describe(disk_.forecast()),
                     JsonArray(disk_.points(), [](const auto& point) { return Describe(point); }),
                     JsonArray(samples_, std::identity()));
}

StatusHistory::Reading StatusHistory::Read() const {
  const Statistics& statistics = sources_.statistics;
  const CacheUsage cache = sources_.admin.hot_cache_usage();
  Reading reading{Now(), statistics.TotalCalls(), cache.hits, cache.misses};
  for (const Command& command : sources_.commands.all()) {
    if (statistics.Totals(command).calls == 0) continue;
    std::ranges::transform(reading.latency.counts, statistics.Histogram(command).counts,
                           reading.latency.counts.begin(), std::plus());
  }
  return reading;
}

std::string StatusHistory::DescribeInterval(const Reading& from, const Reading& to) const {
  LatencyHistogram latency;
  std::ranges::transform(from.latency.counts, to.latency.counts, latency.counts.begin(), Gain);
  const auto percentile = [&](double percent) {
    return latency.total() == 0 ? "null" : std::to_string(latency.Percentile(percent));
  };
  const StoreUsage store = sources_.admin.store_usage();
  return fmt::format(
      R"({{"time":{},"rate":{:.1f},"p50":{},"p99":{},"hits":{},"misses":{},)"
      R"("resident":{},"hotCache":{},"blockCache":{},"memtables":{}}})",
      to.seconds,
      static_cast<double>(Gain(from.commands, to.commands)) / (to.seconds - from.seconds),
      percentile(50), percentile(99), Gain(from.hits, to.hits), Gain(from.misses, to.misses),
      sources_.vitals.MeasureMemory().resident, sources_.admin.hot_cache_usage().bytes,
      store.block_cache_bytes, store.memtable_bytes);
}

DiskTrend::Point StatusHistory::MeasureDisk() const {
  const uint64_t tables = sources_.admin.store_usage().table_file_bytes;
  const uint64_t reclaimable = sources_.admin.ReclaimableOf(tables);
  const uint64_t free = sources_.disk_space.free_bytes();
  const uint64_t kept = sources_.disk_space.kept_bytes();
  return {Now(), tables - reclaimable, reclaimable, free - std::min(free, kept)};
}

void StatusHistory::TakeSample() {
  const Reading reading = Read();
  // A run that was held up is followed at once by the next.
  if (reading.seconds - last_.seconds < 0.5) return;
  std::string sample = DescribeInterval(last_, reading);
  last_ = reading;
  const DiskTrend::Point disk = MeasureDisk();
  const MutexLock lock(mutex_);
  samples_.push_back(std::move(sample));
  if (samples_.size() > kSamples) samples_.pop_front();
  if (!sources_.role.loading()) disk_.Add(disk);
}

}  // namespace larder
