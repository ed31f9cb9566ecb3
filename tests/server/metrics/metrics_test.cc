#include <gtest/gtest.h>

#include <functional>

#include "engine/commit/stall_watch.h"
#include "server/metrics/disk_trend.h"
#include "server/statistics/exposition.h"
#include "server/statistics/latency_histogram.h"

namespace larder {
namespace {

using Kind = DiskTrend::Forecast::Kind;

constexpr uint64_t kRoom = uint64_t{100} << 30;

DiskTrend TrendOf(uint64_t seconds, const std::function<uint64_t(uint64_t second)>& used) {
  DiskTrend trend;
  for (uint64_t second = 0; second <= seconds; ++second) {
    trend.Add({.seconds = static_cast<double>(second), .room = kRoom - used(second)});
  }
  return trend;
}

TEST(DiskTrend, SaysNothingOfItsFirstMinute) {
  EXPECT_EQ(DiskTrend().forecast().kind, Kind::kTooEarly);
  EXPECT_EQ(TrendOf(60, [](uint64_t t) { return t << 20; }).forecast().kind, Kind::kTooEarly);
}

TEST(DiskTrend, ExtendsSteadyGrowth) {
  const DiskTrend::Forecast forecast = TrendOf(400, [](uint64_t t) { return t << 20; }).forecast();
  EXPECT_EQ(forecast.kind, Kind::kFilling);
  EXPECT_NEAR(forecast.bytes_per_second, 1 << 20, 1);
  EXPECT_NEAR(forecast.seconds_left, 102400 - 400, 1);
}

TEST(DiskTrend, TakesNeitherChurnNorShrinkingForGrowth) {
  EXPECT_EQ(TrendOf(600, [](uint64_t t) { return (t % 60) << 20; }).forecast().kind, Kind::kSteady);
  EXPECT_EQ(TrendOf(600, [](uint64_t t) { return (600 - t) << 20; }).forecast().kind,
            Kind::kSteady);
}

TEST(DiskTrend, SeesItsOwnGrowthThroughTheChurnOfOtherPrograms) {
  DiskTrend trend;
  for (uint64_t t = 0; t < 300; ++t) {
    trend.Add({static_cast<double>(t), t << 20, 0, kRoom - (t << 20) - (t % 7 << 30)});
  }
  EXPECT_NEAR(trend.forecast().bytes_per_second, 1 << 20, 1);
}

TEST(DiskTrend, KeepsADayAndNoticesASurgeAtItsEnd) {
  constexpr uint64_t kCalm = 3 * 86400;
  const DiskTrend trend =
      TrendOf(kCalm + 1200, [](uint64_t t) { return t < kCalm ? 0 : (t - kCalm) << 20; });
  EXPECT_LE(trend.points().size(), 720U);
  EXPECT_NEAR(trend.points().back().seconds - trend.points().front().seconds, 86400, 300);
  EXPECT_NEAR(trend.forecast().bytes_per_second, 1 << 20, 1);
}

TEST(Exposition, GroupsSeriesUnderOneHeadingAndEscapesLabels) {
  Exposition metrics;
  metrics.Add({"a_total", "A.", Label("x", "1")}, 12345678901);
  metrics.Add({"b", "B."}, 0.5);
  metrics.Add({"a_total", "A.", Label("x", "2\"\\\n\xff")}, 2);
  EXPECT_EQ(metrics.Text(), R"(# HELP larder_a_total A.
# TYPE larder_a_total counter
larder_a_total{x="1"} 12345678901
larder_a_total{x="2\"\\__"} 2
# HELP larder_b B.
# TYPE larder_b gauge
larder_b 0.5
)");
}

TEST(Exposition, CountsADurationInEachBucketAboveIt) {
  LatencyHistogram histogram;
  for (const uint64_t micros : {3, 1023, 1024, 5'000'000}) {
    ++histogram.counts[LatencyHistogram::BucketOf(micros)];
  }
  Exposition metrics;
  metrics.Add({"t", "T."}, histogram, 5'002'050);
  for (const char* line : {"{le=\"4e-06\"} 1\n", "{le=\"0.001024\"} 2\n", "{le=\"1.048576\"} 3\n",
                           "{le=\"+Inf\"} 4\n", "t_sum 5.00205\n", "t_count 4\n"}) {
    EXPECT_NE(metrics.Text().find(line), std::string::npos) << line << metrics.Text();
  }
}

TEST(StallWatch, CountsASlowWriteOnceAndWhileItLasts) {
  static StallWatch::Time now;
  StallWatch watch([] { return now; });
  watch.BeginWrite();
  now += std::chrono::milliseconds(99);
  watch.EndWrite();
  EXPECT_EQ(watch.totals().count, 0U);

  watch.BeginWrite();
  now += std::chrono::seconds(2);
  EXPECT_TRUE(watch.totals().ongoing);
  EXPECT_EQ(watch.totals().seconds, 2);
  now += std::chrono::seconds(1);
  watch.EndWrite();
  now += std::chrono::seconds(1);
  EXPECT_FALSE(watch.totals().ongoing);
  EXPECT_EQ(watch.totals().count, 1U);
  EXPECT_EQ(watch.totals().seconds, 3);
}

}  // namespace
}  // namespace larder
