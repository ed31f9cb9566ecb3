// The pure code behind BITCOUNT, BITFIELD, LCS and the PF commands.

#include <gtest/gtest.h>

#include <algorithm>
#include <limits>
#include <random>
#include <string>
#include <vector>

#include "encoding/bits.h"
#include "encoding/hyperloglog/sketch.h"
#include "encoding/subsequence.h"

namespace larder {
namespace {

using namespace std::string_literals;

TEST(BitsTest, EveryRangeAgreesWithSingleBits) {
  const std::string bytes = "\x80\0\0\0\0\0\0\0\0\x11\xff\xff\xff\xff\xff\xff\xff\xff\xfd"s;
  for (uint64_t begin = 0; begin < bytes.size() * 8; ++begin) {
    uint64_t ones = 0;
    std::optional<uint64_t> first[2];
    for (uint64_t last = begin; last < bytes.size() * 8; ++last) {
      const int64_t bit = BitField().Get(bytes, last);
      ones += bit;
      if (!first[bit]) first[bit] = last;
      ASSERT_EQ(CountOnes(bytes, begin, last + 1), ones) << begin << " to " << last;
      ASSERT_EQ(FindBit(bytes, false, begin, last + 1), first[0]) << begin << " to " << last;
      ASSERT_EQ(FindBit(bytes, true, begin, last + 1), first[1]) << begin << " to " << last;
    }
  }
}

TEST(BitsTest, LongRangesAgreeWithSingleBits) {
  std::mt19937 random(1);
  for (int round = 0; round < 200; ++round) {
    const bool rare = round % 2 == 0;
    std::string bytes(1 + random() % 400, rare ? '\0' : '\xff');
    for (int i = 0; i < 2; ++i) BitField().Set(bytes, random() % (bytes.size() * 8), rare ? 1 : 0);
    const uint64_t end = 1 + random() % (bytes.size() * 8);
    const uint64_t begin = random() % end / 2;
    uint64_t ones = 0;
    std::optional<uint64_t> first;
    for (uint64_t at = end; at-- > begin;) {
      const bool bit = BitField().Get(bytes, at) == 1;
      ones += bit ? 1 : 0;
      if (bit == rare) first = at;
    }
    ASSERT_EQ(CountOnes(bytes, begin, end), ones) << "round " << round;
    ASSERT_EQ(FindBit(bytes, rare, begin, end), first) << "round " << round;
    ASSERT_EQ(WithoutTrailingZeros(bytes).size(), bytes.find_last_not_of('\0') + 1);
  }
}

TEST(BitsTest, FieldsSaturateTowardsTheNumber) {
  constexpr int64_t kMin = std::numeric_limits<int64_t>::min();
  constexpr int64_t kMax = std::numeric_limits<int64_t>::max();
  EXPECT_EQ((BitField{true, 8}.Fit(kMin, OverflowRule::kSaturate)), -128);
  EXPECT_EQ((BitField{true, 64}.Fit(__int128_t{kMin} - 1, OverflowRule::kSaturate)), kMin);
  EXPECT_EQ((BitField{true, 64}.Fit(__int128_t{kMin} - 1, OverflowRule::kWrap)), kMax);
  EXPECT_EQ((BitField{false, 63}.Fit(__int128_t{kMax} + 1, OverflowRule::kSaturate)), kMax);
  EXPECT_EQ((BitField{false, 63}.Fit(-1, OverflowRule::kFail)), std::nullopt);
}

size_t LengthByFullTable(std::string_view a, std::string_view b) {
  std::vector<size_t> row(b.size() + 1);
  for (const char byte : a) {
    const std::vector<size_t> above = row;
    for (size_t j = 1; j <= b.size(); ++j) {
      row[j] = byte == b[j - 1] ? above[j - 1] + 1 : std::max(above[j], row[j - 1]);
    }
  }
  return row.back();
}

TEST(SubsequenceTest, IsCommonAndAsLongAsTheFullTableSays) {
  std::mt19937 random(1);
  const auto text = [&random] {
    std::string bytes(random() % 200, '\0');
    std::ranges::generate(bytes, [&random] { return static_cast<char>(random() % 4 * 80); });
    return bytes;
  };
  for (int round = 0; round < 100; ++round) {
    const std::string a = text();
    const std::string b = text();
    size_t length = 0;
    for (const CommonRun& run : LongestCommonSubsequence(a, b)) {
      ASSERT_EQ(a.substr(run.in_a, run.length), b.substr(run.in_b, run.length));
      length += run.length;
    }
    ASSERT_EQ(length, LengthByFullTable(a, b)) << "round " << round;
  }
}

TEST(SketchTest, SparseBytesArePinned) {
  hll::Sketch sketch;
  for (const char* element : {"a", "b", "c"}) ASSERT_TRUE(*sketch.Add(hll::Observe(element), 3000));
  EXPECT_EQ(*sketch.Recount(), 3);
  EXPECT_EQ(sketch.bytes(),
            "HYLL\1\0\0\0\3\0\0\0\0\0\0\0\x60\xf3\x80\x50\xb1\x84\x4b\xfb\x80\x42\x5a"s);
}

TEST(SketchTest, ARankThatNoRunCanHoldMakesItDense) {
  hll::Sketch sketch;
  ASSERT_TRUE(*sketch.Add({1, 32}, 3000));
  EXPECT_FALSE(sketch.dense());
  ASSERT_TRUE(*sketch.Add({hll::kRegisterCount - 1, 33}, 3000));
  EXPECT_EQ(sketch.bytes().substr(hll::Header::kBytes),
            "\0\x08"s + std::string(12285, '\0') + "\x84");
}

TEST(SketchTest, BothFormsKeepEveryRegister) {
  std::mt19937 random(1);
  hll::Sketch sparse;
  hll::Sketch dense;
  ASSERT_EQ(dense.MakeDense(), OkStatus());
  hll::Registers model = {};
  for (int i = 0; i < 3000; ++i) {
    const hll::Observation seen{random() % hll::kRegisterCount,
                                static_cast<uint8_t>(1 + random() % 32)};
    const bool rises = seen.rank > model[seen.index];
    if (rises) model[seen.index] = seen.rank;
    ASSERT_EQ(*sparse.Add(seen, 100'000), rises) << i;
    ASSERT_EQ(*dense.Add(seen, 0), rises) << i;
  }
  for (hll::Sketch* sketch : {&sparse, &dense}) {
    hll::Registers registers = {};
    ASSERT_EQ(sketch->MergeInto(registers), OkStatus());
    EXPECT_TRUE(registers == model);
    EXPECT_EQ(*sketch->Recount(), hll::Estimate(model));
  }
  ASSERT_EQ(sparse.MakeDense(), OkStatus());
  EXPECT_TRUE(sparse.bytes() == dense.bytes());
}

TEST(SketchTest, FullRegistersGiveTheLargestCount) {
  hll::Registers registers;
  registers.fill(51);
  EXPECT_EQ(hll::Estimate(registers), std::numeric_limits<int64_t>::max());
}

TEST(SketchTest, AnyRunsAreCountedOrRefusedAlike) {
  std::mt19937 random(1);
  hll::Sketch sound;
  for (int i = 0; i < 20; ++i) ASSERT_TRUE(sound.Add(hll::Observe(std::to_string(i)), 3000).ok());
  for (int round = 0; round < 300; ++round) {
    std::string bytes(sound.bytes());
    const size_t runs = bytes.size() - hll::Header::kBytes;
    bytes[hll::Header::kBytes + random() % runs] = static_cast<char>(random());
    hll::Sketch sketch = *hll::Sketch::Parse(bytes);
    const bool counts = sketch.Recount().ok();
    const bool adds = sketch.Add({random() % hll::kRegisterCount, 5}, 3000).ok();
    ASSERT_TRUE(adds || !counts) << "round " << round;
    ASSERT_EQ(sketch.MakeDense().ok(), counts) << "round " << round;
  }
}

}  // namespace
}  // namespace larder
