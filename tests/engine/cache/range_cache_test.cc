#include "engine/cache/range_cache.h"

#include <fmt/core.h>
#include <gtest/gtest.h>

#include <map>
#include <random>
#include <string>

#include "encoding/element_spaces.h"
#include "encoding/keys.h"

namespace larder {
namespace {

using Records = std::map<std::string, std::string>;

Records Sample(int size, size_t value_size = 100) {
  Records records;
  for (int i = 0; i < size; ++i) records[fmt::format("{:05}", i)] = std::string(value_size, 'v');
  return records;
}

Records ContentsOf(const HotRange& range) {
  Records records;
  for (PagedMap::Iterator at = range.records.Seek({}); !at.done(); at.Next()) {
    records.emplace(at.element().key, at.element().value);
  }
  return records;
}

class RangeCacheTest : public testing::Test {
 protected:
  static constexpr size_t kCacheBytes = 2 << 20;
  static constexpr ObjectId kObject{7};

  // As a command does that would take `work` in the store, followed by the balancer.
  std::shared_ptr<const HotRange> Use(ObjectId object, const Records& records, uint64_t work) {
    const auto source = [&](std::string_view from,
                            absl::FunctionRef<bool(PagedMap::Element)> take) {
      for (auto at = records.lower_bound(std::string(from)); at != records.end(); ++at) {
        if (!take({at->first, at->second})) return StatusOr<bool>(false);
        ++loaded_;
      }
      return StatusOr<bool>(true);
    };
    std::shared_ptr<const HotRange> range = cache_.Find(object);
    if (range == nullptr) range = cache_.Load(object, records.size(), work, source);
    if (range == nullptr) cache_.NoteWork(object, 32 + work);
    cache_.TakeShareOf(kCacheBytes);
    return range;
  }

  bool Walk(ObjectId object, const Records& records) {
    return Use(object, records, records.size()) != nullptr;
  }

  void Warm(ObjectId object, const Records& records) {
    for (int i = 0; i < 3; ++i) Walk(object, records);
    ASSERT_NE(cache_.Find(object), nullptr);
  }

  void Commit(Record record, GroupId group = 1) {
    record.set_group(group);
    cache_.Apply({&record, 1});
  }

  static RecordKey KeyOf(std::string_view suffix) {
    return ElementKey(kObject, kFieldSpace).Append(suffix);
  }

  CacheUsage usage() const {
    CacheUsage usage;
    cache_.AddTo(usage);
    return usage;
  }

  std::atomic<GroupId> applied_ = 0;
  RangeCache cache_{kCacheBytes, applied_};
  size_t loaded_ = 0;
};

TEST_F(RangeCacheTest, TheSecondWalkLoadsARange) {
  const Records records = Sample(100);
  EXPECT_FALSE(Walk(kObject, records));
  EXPECT_EQ(usage().ranges, 0);
  EXPECT_TRUE(Walk(kObject, records));
  EXPECT_EQ(ContentsOf(*cache_.Find(kObject)), records);
  EXPECT_EQ(loaded_, 100);
}

TEST_F(RangeCacheTest, CommitsDoNotGrowARangeFarBeyondItsShare) {
  Warm(kObject, Sample(100));
  for (const auto& [key, value] : Sample(5000)) {
    Commit(Record::Present(KeyOf(key), value));
    ASSERT_LE(usage().range_bytes, usage().capacity + kCacheBytes / 16);
  }
}

TEST_F(RangeCacheTest, ShortCommandsLoadInSlicesAndNoCommitBetweenThemIsLost) {
  std::mt19937 random(1);
  Records records = Sample(5000, 10);
  int slices = 0;
  while (cache_.Find(kObject) == nullptr) {
    for (int i = 0; i < 20; ++i) {
      const std::string key = fmt::format("{:05}", random() % 6000);
      if (random() % 2 == 0) {
        records.erase(key);
        Commit(Record::Absent(KeyOf(key)));
      } else {
        Commit(Record::Present(KeyOf(key), records[key] = std::to_string(random())));
      }
    }
    loaded_ = 0;
    Use(kObject, records, 0);
    ASSERT_LE(loaded_, 1024);
    slices += loaded_ > 0 ? 1 : 0;
  }
  EXPECT_GT(slices, 5);
  EXPECT_EQ(ContentsOf(*cache_.Find(kObject)), records);
}

TEST_F(RangeCacheTest, ARangeKnowsTheLatestGroupThatHasChangedIt) {
  applied_ = 3;
  Warm(kObject, Sample(100));
  EXPECT_EQ(cache_.Find(kObject)->group, 3);
  Commit(Record::Absent(KeyOf("00001")), 5);
  EXPECT_EQ(cache_.Find(kObject)->group, 5);
}

TEST_F(RangeCacheTest, ARangeGoesWithItsObjectAndWithWhatItCannotHold) {
  const RecordKey prefix = ObjectPrefix(kObject);
  for (const Record& record : {Record::Present(GarbageKey(kObject), kGarbageObject),
                               Record::RangeDeleted(prefix, PrefixEnd(prefix)),
                               Record::Present(KeyOf(std::string(70000, 'k')), "")}) {
    Warm(kObject, Sample(100));
    Commit(record);
    EXPECT_EQ(usage().range_bytes, 0);
    Warm(kObject, Sample(100));
    cache_.Forget({&record, 1});
    EXPECT_EQ(usage().range_bytes, 0);
  }
}

TEST_F(RangeCacheTest, ARangeThatIsOnlyOverwrittenIsDropped) {
  Warm(kObject, Sample(100));
  for (const bool is_read : {true, false}) {
    for (int i = 0; i < 1000; ++i) {
      Commit(Record::Present(KeyOf("00001"), "v"));
      if (is_read && i % 100 == 0) cache_.Find(kObject);
    }
    EXPECT_EQ(usage().ranges, is_read ? 1 : 0);
  }
}

TEST_F(RangeCacheTest, RepeatedScansOfManyValuesDoNotFlushAHotOne) {
  const Records records = Sample(100);
  Warm(kObject, records);
  for (uint64_t i = 0; i < 1200; ++i) {
    Walk(ObjectId{100 + i % 300}, records);
    if (i % 150 == 0) {
      ASSERT_NE(cache_.Find(kObject), nullptr);
    }
    ASSERT_LE(usage().range_bytes, kCacheBytes / 2);
  }
  EXPECT_GT(usage().range_bytes, kCacheBytes / 4);
}

TEST_F(RangeCacheTest, ValuesThatDoNotFitTogetherDoNotTakeTurnsButAnIdleOneGivesWay) {
  const Records records = Sample(5000);
  const ObjectId other{8};
  Warm(kObject, records);
  for (int i = 0; i < 20; ++i) {
    EXPECT_FALSE(Walk(other, records));
    EXPECT_TRUE(Walk(kObject, records));
  }
  EXPECT_LT(loaded_, 2 * records.size());
  for (int i = 0; i < 20; ++i) Walk(other, records);
  EXPECT_NE(cache_.Find(other), nullptr);
  EXPECT_EQ(cache_.Find(kObject), nullptr);
}

TEST_F(RangeCacheTest, AValueThatIsTooLargeIsSoonGivenUp) {
  const Records records = Sample(3000, 1000);
  for (int i = 0; i < 20; ++i) EXPECT_FALSE(Walk(kObject, records));
  EXPECT_LT(loaded_, records.size() / 4);
  EXPECT_EQ(usage().range_bytes, 0);
}

TEST_F(RangeCacheTest, ALowerCapacityEvictsAtOnceAndCountsWhatIsStillRead) {
  Warm(kObject, Sample(2000));
  std::shared_ptr<const HotRange> range = cache_.Find(kObject);
  EXPECT_GE(cache_.TakeShareOf(kCacheBytes / 5), range->records.footprint());
  EXPECT_EQ(cache_.Find(kObject), nullptr);
  range = nullptr;
  EXPECT_TRUE(cache_.NeedsOtherShare());
  EXPECT_EQ(cache_.TakeShareOf(kCacheBytes / 5), 0);
}

TEST_F(RangeCacheTest, AnIdleRangeYieldsOnlyToAFullHotCache) {
  Warm(kObject, Sample(100));
  Warm(ObjectId{8}, Sample(100));
  CacheUsage records = {.capacity = 1000, .records = 10};
  for (const size_t bytes : {500, 1000}) {
    records.bytes = bytes;
    for (int i = 0; i < 10; ++i, records.misses += 4) {
      cache_.Find(kObject);
      cache_.YieldTo(records);
    }
    EXPECT_EQ(usage().ranges, bytes == 500 ? 2 : 1);
  }
  EXPECT_NE(cache_.Find(kObject), nullptr);
}

}  // namespace
}  // namespace larder
