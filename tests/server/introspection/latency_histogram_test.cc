#include "server/statistics/latency_histogram.h"

#include <gtest/gtest.h>

namespace larder {
namespace {

TEST(LatencyHistogramTest, EachLimitIsWhereTheNextBucketStarts) {
  for (size_t bucket = 0; bucket + 1 < LatencyHistogram::kBuckets; ++bucket) {
    const uint64_t limit = LatencyHistogram::LimitOf(bucket);
    EXPECT_EQ(LatencyHistogram::BucketOf(limit - 1), bucket);
    EXPECT_EQ(LatencyHistogram::BucketOf(limit), bucket + 1);
  }
  EXPECT_EQ(LatencyHistogram::BucketOf(UINT64_MAX), LatencyHistogram::kBuckets - 1);
}

TEST(LatencyHistogramTest, PercentilesAndStepsFollowTheCounts) {
  LatencyHistogram histogram;
  histogram.counts[LatencyHistogram::BucketOf(0)] = 90;
  histogram.counts[LatencyHistogram::BucketOf(5)] = 9;
  histogram.counts[LatencyHistogram::BucketOf(900)] = 1;
  EXPECT_EQ(histogram.Percentile(0), 1);
  EXPECT_EQ(histogram.Percentile(99), 6);
  EXPECT_EQ(histogram.Percentile(100), 960);
  const std::vector<std::pair<uint64_t, uint64_t>> steps = {{1, 90}, {8, 99}, {1024, 100}};
  EXPECT_EQ(histogram.CumulativeCounts(), steps);
}

}  // namespace
}  // namespace larder
