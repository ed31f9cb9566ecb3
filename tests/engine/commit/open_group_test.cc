#include <algorithm>

#include "tests/engine/commit/commit_fixture.h"

namespace larder {
namespace {

using OpenGroupTest = CommitPartsTest;

TEST_F(OpenGroupTest, TransactionsShareAGroupUntilItIsSealed) {
  EXPECT_EQ(Enqueue("a"), 1U);
  EXPECT_EQ(Enqueue("b"), 1U);
  Group sealed;
  open_group_.Seal(sealed);
  EXPECT_EQ(Enqueue("c"), 2U);
  EXPECT_EQ(Describe(sealed.records), "a=v b=v");
  EXPECT_EQ(sealed.records[0].group(), 1U);
}

TEST_F(OpenGroupTest, ASealedGroupHasTheLastWriteOfEachRecordWithTheBaseOfTheFirst) {
  Enqueue("a", "1");
  for (const auto& [base, value] : {std::pair("2", "3"), {"3", "4"}}) {
    Record record = KeyRecord("b", value);
    Record replaced = KeyRecord("b", base);
    ASSERT_TRUE(open_group_.Enqueue({&record, 1}, {}, {.bases = {&replaced, 1}}).ok());
  }
  for (int number = 0; number < 100; ++number) Enqueue(std::to_string(number % 50), "x");
  Enqueue("a", "5");
  Group sealed;
  open_group_.Seal(sealed);
  ASSERT_EQ(sealed.records.size(), 52U);
  EXPECT_EQ(Describe(std::span(sealed.records).first(2)), "a=5 b=4");
  ASSERT_EQ(sealed.bases.size(), 2U);
  EXPECT_TRUE(sealed.bases[0].empty());
  EXPECT_EQ(sealed.bases[1].value(), "2");
}

TEST_F(OpenGroupTest, TheCountersTravelInTheGroupThatChangedThem) {
  Record record = KeyRecord("a");
  CatalogChange change;
  change.growth.push_back({DatabaseId{0}, {.keys = 1}});
  ASSERT_EQ(open_group_.Enqueue({&record, 1}, change).value_or(0), 1U);
  EXPECT_EQ(catalog_.SizeOf(DatabaseId{0}).group, 1U);
  Group sealed;
  open_group_.Seal(sealed);
  const auto counters =
      std::ranges::find(sealed.records, CountersKey(DatabaseId{0}).view(), &Record::key);
  ASSERT_NE(counters, sealed.records.end());
  EXPECT_EQ(DecodeCounters(counters->value())->keys, 1);
}

TEST_F(OpenGroupTest, OnlyAReplicaTakesAPrimarysGroupsAndItTakesNoKeysOfItsOwn) {
  Group from_primary{.records = {KeyRecord("a")}, .frames = "frames"};
  EXPECT_FALSE(open_group_.EnqueueFromPrimary(from_primary).ok());
  open_group_.set_replica(true);
  Record own = KeyRecord("b");
  EXPECT_EQ(open_group_.Enqueue({&own, 1}).status(), ReadOnlyError());
  EXPECT_EQ(open_group_.EnqueueFromPrimary(from_primary).value_or(0), 1U);
  Group sealed;
  open_group_.Seal(sealed);
  EXPECT_EQ(Describe(sealed.records), "a=v");
  EXPECT_EQ(sealed.frames, "frames");
}

TEST_F(OpenGroupTest, NothingIsEnqueuedAfterAFailure) {
  const Status failure = marks_.NoteWriteFailure(IoError("no space"));
  Record record = KeyRecord("a");
  EXPECT_EQ(open_group_.Enqueue({&record, 1}).status(), failure);
  EXPECT_EQ(marks_.enqueued(), 0U);
}

}  // namespace
}  // namespace larder
