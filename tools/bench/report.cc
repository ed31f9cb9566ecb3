#include "tools/bench/report.h"

#include <fmt/core.h>

namespace larder::bench {
namespace {

std::string JsonCounts(const Histogram& histogram) {
  std::string pairs;
  for (const auto& [value, count] : histogram.Counts()) {
    pairs += fmt::format("{}[{}, {}]", pairs.empty() ? "" : ", ", value, count);
  }
  return pairs;
}

// A layout may leave out the last of these.
std::string Fill(std::string_view layout, std::string_view name, const Measurement& measurement) {
  const Histogram& latency = measurement.latency_ns;
  const auto micros = [&](double percent) { return latency.Percentile(percent) / 1e3; };
  return fmt::format(fmt::runtime(layout), name, latency.count(), measurement.seconds,
                     latency.count() / measurement.seconds, micros(50), micros(99), micros(99.9),
                     micros(100), measurement.counts.errors, measurement.counts.misses,
                     measurement.counts.strings, measurement.messages, JsonCounts(latency));
}

}  // namespace

std::string TextReport(std::string_view name, const Measurement& measurement) {
  return Fill(
      "{}: {} requests in {:.2f} s\n"
      "  throughput  {:.0f} requests/s\n"
      "  latency     p50 {:.0f} us, p99 {:.0f} us, p99.9 {:.0f} us, max {:.0f} us\n"
      "  replies     {} errors, {} misses",
      name, measurement);
}

std::string JsonReport(std::string_view name, const Measurement& measurement) {
  return Fill(
      R"({{"name": "{}", "requests": {}, "seconds": {:.6f}, "throughput": {:.3f}, )"
      R"("p50_us": {:.1f}, "p99_us": {:.1f}, "p999_us": {:.1f}, "max_us": {:.1f}, )"
      R"("errors": {}, "misses": {}, "strings": {}, "messages": {}, "latencies_ns": [{}]}})",
      name, measurement);
}

}  // namespace larder::bench
