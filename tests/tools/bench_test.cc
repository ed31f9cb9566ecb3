#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <string>
#include <vector>

#include "tools/bench/histogram.h"
#include "tools/bench/key_chooser.h"
#include "tools/bench/reply_scanner.h"
#include "tools/bench/request_template.h"

namespace larder::bench {
namespace {

// How often each key was picked, the most frequent first.
std::vector<int> Frequencies(Distribution distribution, uint64_t keys, int picks) {
  Random random(1);
  KeyChooser chooser(distribution, keys);
  std::vector<int> counts(keys);
  for (int i = 0; i < picks; ++i) ++counts.at(chooser.Next(random));
  std::ranges::sort(counts, std::greater());
  return counts;
}

TEST(KeyChooser, SweepPicksEveryKeyEquallyOften) {
  for (const int keys : {1, 2, 1000, 1024}) {
    EXPECT_EQ(Frequencies(Distribution::kSweep, keys, 3 * keys), std::vector<int>(keys, 3));
  }
}

TEST(KeyChooser, SweepGoesOnWhereAnotherHasStopped) {
  Random random(1);
  KeyChooser first(Distribution::kSweep, 1000);
  for (int i = 0; i < 1234; ++i) first.Next(random);
  EXPECT_EQ(KeyChooser(Distribution::kSweep, 1000, 1234).Next(random), first.Next(random));
}

TEST(KeyChooser, UniformFavoursNoKey) {
  const std::vector<int> counts = Frequencies(Distribution::kUniform, 100, 100'000);
  EXPECT_LT(counts.front(), 1150);
  EXPECT_GT(counts.back(), 850);
}

TEST(KeyChooser, ZipfianFrequencyFallsWithRank) {
  const std::vector<int> counts = Frequencies(Distribution::kZipfian, 1000, 200'000);
  for (const int rank : {2, 10, 100}) {
    EXPECT_NEAR(counts[rank - 1] * std::pow(rank, 0.99) / counts[0], 1, 0.15) << rank;
  }
}

TEST(Histogram, PercentilesAreWithinOnePercentAtEveryScale) {
  for (const uint64_t unit : {1ULL, 1000ULL, 1ULL << 50}) {
    Histogram histogram;
    for (uint64_t i = 1; i <= 1000; ++i) histogram.Add(i * unit, 2);
    for (const double percent : {0.1, 50.0, 99.0, 99.9, 100.0}) {
      EXPECT_NEAR(histogram.Percentile(percent) / (percent * 10 * unit), 1, 0.01) << percent;
    }
  }
}

TEST(ReplyScanner, CountsAreTheSameWhereverTheStreamIsSplit) {
  const std::string_view stream =
      "+OK\r\n$-1\r\n*0\r\n$0\r\n\r\n$4\r\n\r\n-x\r\n-ERR first\r\n"
      "*3\r\n*2\r\n:1\r\n$-1\r\n*0\r\n-ERR second\r\n*-1\r\n";
  for (size_t step = 1; step <= stream.size(); ++step) {
    ReplyScanner scanner;
    ReplyCounts counts;
    for (size_t at = 0; at < stream.size(); at += step) {
      ASSERT_TRUE(scanner.Scan(stream.substr(at, step), counts).ok()) << step;
    }
    EXPECT_EQ(std::tie(counts.replies, counts.misses, counts.errors, counts.first_error),
              std::make_tuple(8U, 3U, 2U, "ERR first"))
        << step;
    EXPECT_EQ(counts.strings, 2U) << step;
  }
}

TEST(ReplyScanner, RefusesOtherProtocols) {
  for (const char* stream : {"HTTP/1.1 400\r\n", "$x\r\n", "*1x\r\n", "+OK\n", "\r\n"}) {
    ReplyCounts counts;
    EXPECT_FALSE(ReplyScanner().Scan(stream, counts).ok()) << stream;
  }
}

TEST(RequestTemplate, FillsPlaceholdersInsideArguments) {
  Random random(1);
  std::string out;
  KeyChooser keys(Distribution::kSweep, 1);
  RequestTemplate::Parse("GET a{key}b{digit}  ; X {number}{sequence+95} {value} c{anykey}")
      ->Append({.key = 100, .number = 0, .digit = 9, .sequence = 10}, keys, ValuePool(0, random),
               random, out);
  EXPECT_EQ(out,
            "*2\r\n$3\r\nGET\r\n$6\r\na100b9\r\n"
            "*4\r\n$1\r\nX\r\n$4\r\n0105\r\n$0\r\n\r\n$2\r\nc0\r\n");
}

TEST(RequestTemplate, RefusesUnknownPlaceholdersAndEmptyCommands) {
  for (const char* text : {"GET {keys}", "GET {key", "GET {", "GET {key+}", "GET {key+1x}",
                           "GET {value+1}", " ", "PING ;", "; PING"}) {
    EXPECT_FALSE(RequestTemplate::Parse(text).ok()) << text;
  }
}

}  // namespace
}  // namespace larder::bench
