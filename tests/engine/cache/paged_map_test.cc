#include "engine/cache/paged_map.h"

#include <gtest/gtest.h>

#include <map>
#include <random>
#include <string>

namespace larder {
namespace {

using Model = std::map<std::string, std::string>;

std::string SpreadKey(uint64_t number) {
  number *= 0x9e3779b97f4a7c15;
  return std::string(reinterpret_cast<const char*>(&number), sizeof number).substr(2);
}

void ExpectSameFrom(const PagedMap& map, const Model& model, const std::string& key, size_t most) {
  PagedMap::Iterator at = map.Seek(key);
  for (auto expected = model.lower_bound(key); expected != model.end(); ++expected, at.Next()) {
    if (most-- == 0) return;
    ASSERT_FALSE(at.done());
    ASSERT_EQ(at.element().key, expected->first);
    ASSERT_EQ(at.element().value, expected->second);
  }
  EXPECT_TRUE(at.done());
}

TEST(PagedMapTest, FollowsAModelAsItGrowsAndShrinks) {
  std::mt19937 random(1);
  // Spread evenly, with equal heads, and shorter than a head.
  const auto draw_key = [&] {
    const uint64_t number = random() % 1500;
    if (number % 3 == 0) return SpreadKey(number);
    return number % 3 == 1 ? "same" + std::to_string(number) : std::to_string(number / 3);
  };
  PagedMap map;
  Model model;
  for (int step = 0; step < 24000 && !HasFailure(); ++step) {
    SCOPED_TRACE(step);
    const std::string key = draw_key();
    const bool grows = step % 12000 < 4000;
    if (random() % 100 < (grows ? 90 : 2)) {
      const std::string value(random() % 200 == 0 ? 65535 : random() % 3, 'a' + step % 26);
      EXPECT_EQ(map.Put({key, value}), model.insert_or_assign(key, value).second);
    } else {
      map.Erase(key);
      model.erase(key);
    }
    EXPECT_EQ(map.size(), model.size());
    const std::string other = draw_key();
    EXPECT_EQ(map.Find(other).value_or("none"), model.contains(other) ? model[other] : "none");
    ExpectSameFrom(map, model, other, 2);
    if (step % 20 == 0 && model.contains(other)) {
      EXPECT_TRUE(map.Seek({}).SkipTowards(other));
    }
    if (step % 500 == 0) ExpectSameFrom(map, model, "", model.size() + 1);
  }
}

TEST(PagedMapTest, MemoryFollowsTheContents) {
  constexpr size_t kBytesEach = 12 + 6 + 10;
  PagedMap map;
  for (int i = 0; i < 20000; ++i) map.Put({SpreadKey(i), "0123456789"});
  EXPECT_GT(map.footprint(), 20000 * kBytesEach);
  EXPECT_LT(map.footprint(), 20000 * kBytesEach * 3 / 2);
  for (int i = 200; i < 20000; ++i) map.Erase(SpreadKey(i));
  EXPECT_LT(map.footprint(), 200 * kBytesEach * 3);
  for (int i = 0; i < 200; ++i) map.Erase(SpreadKey(i));
  EXPECT_EQ(map.footprint(), 0);
}

TEST(PagedMapTest, PicksAreFairAmongPagesOfUnequalSizes) {
  constexpr int kSize = 600;
  constexpr int kPicksEach = 30;
  PagedMap map;
  for (int i = 0; i < kSize; ++i) {
    map.Put({std::to_string(1000 + i), std::string(i < 100 ? 4000 : 0, 'v')});
  }
  std::mt19937_64 random(1);
  std::map<std::string_view, int> counts;
  for (int i = 0; i < kSize * kPicksEach; ++i) {
    ++counts[map.Pick([&](uint64_t bound) { return random() % bound; }).key];
  }
  ASSERT_EQ(counts.size(), kSize);
  double chi_square = 0;
  for (const auto& [key, count] : counts) {
    chi_square += 1.0 * (count - kPicksEach) * (count - kPicksEach) / kPicksEach;
  }
  EXPECT_LT(chi_square, 1.3 * kSize);
}

}  // namespace
}  // namespace larder
