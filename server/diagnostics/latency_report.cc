#include "server/diagnostics/latency_report.h"

#include <fmt/core.h>

#include <algorithm>

namespace larder {
namespace {

using Spike = LatencyHistory::Spike;

constexpr int64_t kLongestBar = 56;

std::string FormatAge(int64_t seconds) {
  if (seconds < 60) return fmt::format("{}s", seconds);
  if (seconds < 3600) return fmt::format("{}m", seconds / 60);
  if (seconds < 86400) return fmt::format("{}h", seconds / 3600);
  return fmt::format("{}d", seconds / 86400);
}

std::string_view AdviceFor(std::string_view event) {
  if (event == "fast-command") {
    return "These commands do little work, so they waited for the disk or for a processor. A "
           "larger maxmemory keeps more of the data in memory.";
  }
  if (event == "aof-write") {
    return "An event loop waited for a write to the log. See what else keeps that disk busy.";
  }
  return "SLOWLOG GET names the commands. Read large values in parts, and prefer SCAN to KEYS.";
}

}  // namespace

std::string DrawLatencyGraph(std::string_view event, const LatencyHistory& history,
                             int64_t now_seconds) {
  const auto [low, high] = std::ranges::minmax(history.spikes, {}, &Spike::millis);
  std::string text = fmt::format("{} - high {} ms, low {} ms (all time high {} ms)\n{:-<80}\n",
                                 event, high.millis, low.millis, history.worst_millis, "");
  for (const Spike& spike : history.spikes) {
    const int64_t bar = std::max<int64_t>(spike.millis * kLongestBar / high.millis, 1);
    text += fmt::format("{:>4} ago {:>7} ms {}\n", FormatAge(now_seconds - spike.unix_seconds),
                        spike.millis, std::string(bar, '#'));
  }
  return text;
}

std::string DiagnoseLatency(const LatencyHistories& histories, int64_t threshold_millis) {
  if (histories.empty() && threshold_millis == 0) {
    return "Latency monitoring is off. CONFIG SET latency-monitor-threshold <milliseconds> turns "
           "it on.\n";
  }
  if (histories.empty()) return fmt::format("Nothing has taken {} ms or more.\n", threshold_millis);
  std::string text;
  for (const auto& [event, history] : histories) {
    int64_t total_millis = 0;
    for (const Spike& spike : history.spikes) total_millis += spike.millis;
    const int64_t span = history.spikes.back().unix_seconds - history.spikes[0].unix_seconds + 1;
    text +=
        fmt::format("{}: spikes in {} of {} seconds, {} ms on average, {} ms at worst.\n  {}\n",
                    event, history.spikes.size(), span, total_millis / std::ssize(history.spikes),
                    history.worst_millis, AdviceFor(event));
  }
  return text;
}

}  // namespace larder
