#include "engine/cache/hot_cache.h"

#include <gtest/gtest.h>

#include <map>
#include <random>
#include <string>

namespace larder {
namespace {

class HotCacheTest : public testing::Test {
 protected:
  static constexpr size_t kCapacity = 256 * 1024;

  Record Put(const std::string& key, const std::string& value, GroupId group = 0) {
    Record record = Record::Present(key, value);
    record.set_group(group);
    cache_.Put(record);
    return record;
  }

  void Scan(int records) {
    while (records-- > 0) Put("scan" + std::to_string(scanned_++), std::string(100, 'x'));
  }

  std::atomic<GroupId> logged_ = 0;
  HotCache cache_{kCapacity, logged_};
  int scanned_ = 0;
};

TEST_F(HotCacheTest, AHitIsAlwaysTheLatestWriteAndTheCapacityHolds) {
  std::mt19937 random(1);
  std::map<std::string, std::string> model;
  int hits = 0;
  for (int step = 0; step < 50000; ++step) {
    const std::string key = std::to_string(random() % 3000);
    if (random() % 2 == 0) {
      Put(key, model[key] = std::string(random() % 300, 'v') + std::to_string(step));
    } else if (const Record record = cache_.Get(key); !record.empty()) {
      ASSERT_EQ(record.value(), model[key]) << "at step " << step;
      ++hits;
    }
    ASSERT_LE(cache_.usage().bytes, kCapacity);
  }
  EXPECT_GT(hits, 5000);
}

TEST_F(HotCacheTest, ARecordStaysUntilItIsLogged) {
  Put("pinned", "v", 1);
  Scan(10000);
  logged_ = 1;
  EXPECT_FALSE(cache_.Get("pinned").empty());
  cache_.SetCapacity(1);
  EXPECT_TRUE(cache_.Get("pinned").empty());
}

TEST_F(HotCacheTest, AScanDoesNotFlushRecordsInUse) {
  for (int i = 0; i < 500; ++i) cache_.Get(Put("hot" + std::to_string(i), "v").key());
  Scan(20000);
  for (int i = 0; i < 500; ++i) ASSERT_FALSE(cache_.Get("hot" + std::to_string(i)).empty()) << i;
}

TEST_F(HotCacheTest, AnOversizeRecordLeavesOnceLoggedAndUncoversNoOlderOne) {
  Put("key", "small");
  const Record large = Put("key", std::string(kCapacity, 'x'), 1);
  EXPECT_TRUE(cache_.Get("key").SameAs(large));
  logged_ = 1;
  cache_.Release(large);
  EXPECT_TRUE(cache_.Get("key").empty());
}

TEST_F(HotCacheTest, FreeingPagesSparesOnlyWhatWaitsForTheLog) {
  Scan(1000);
  Put("unlogged", "value", /*group=*/1);
  cache_.FreePagesFor(0);
  EXPECT_EQ(cache_.usage().records, 1);
  EXPECT_FALSE(cache_.Peek("unlogged").empty());
  Scan(10000);
  EXPECT_LE(cache_.usage().bytes, kCapacity);
}

}  // namespace
}  // namespace larder
