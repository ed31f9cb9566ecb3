#include "engine/commit/log_writer.h"

#include <gmock/gmock.h>

#include <thread>

#include "tests/engine/commit/commit_fixture.h"

namespace larder {
namespace {

using testing::ElementsAre;
using Outcome = LogWriter::Outcome;

class LogWriterTest : public CommitPartsTest {
 protected:
  Outcome WriteAll(IoMode io_mode) { return writer_.WriteUpTo(marks_.enqueued(), io_mode); }

  std::vector<std::string> applied_;
  LogWriter writer_{
      marks_, open_group_, replication_log_, log_,
      [this](std::span<const Record> records) { applied_.push_back(Describe(records)); }};
};

TEST_F(LogWriterTest, AGroupIsOneBatchAndIsLoggedOnlyAfterIt) {
  Enqueue("a");
  Enqueue("b");
  log_.during_write = [this] { EXPECT_EQ(marks_.logged(), 0U); };
  EXPECT_EQ(WriteAll(IoMode::kNoWait), Outcome::kLogged);
  EXPECT_THAT(log_.batches, ElementsAre("a=v b=v"));
  EXPECT_THAT(applied_, ElementsAre("a=v b=v"));
  EXPECT_EQ(marks_.logged(), 1U);
  EXPECT_EQ(marks_.unlogged_bytes(), 0U);
}

TEST_F(LogWriterTest, AStalledGroupStaysAheadOfLaterOnes) {
  log_.stalls = true;
  Enqueue("a", "1");
  EXPECT_EQ(WriteAll(IoMode::kNoWait), Outcome::kTooSlow);
  EXPECT_EQ(Enqueue("a", "2"), 2U);
  EXPECT_EQ(WriteAll(IoMode::kMayWait), Outcome::kLogged);
  EXPECT_THAT(log_.batches, ElementsAre("a=1", "a=2"));
}

TEST_F(LogWriterTest, ALoopLeavesALargeGroupToAThreadThatMayWait) {
  Enqueue("a", std::string(3 << 20, 'x'));
  EXPECT_EQ(WriteAll(IoMode::kNoWait), Outcome::kTooSlow);
  EXPECT_TRUE(log_.batches.empty());
  EXPECT_EQ(WriteAll(IoMode::kMayWait), Outcome::kLogged);
}

TEST_F(LogWriterTest, ALoopDoesNotWaitForAnotherThreadsWrite) {
  Enqueue("a");
  log_.during_write = [this] {
    std::jthread([this] { EXPECT_EQ(WriteAll(IoMode::kNoWait), Outcome::kBusy); });
  };
  EXPECT_EQ(WriteAll(IoMode::kMayWait), Outcome::kLogged);
  EXPECT_EQ(log_.batches.size(), 1U);
}

TEST_F(LogWriterTest, AHugeGroupFreesTheRecordsThatOnlyItHoldsBeforeTheWriteEnds) {
  marks_.set_unlogged_limit(1);
  Record cached = KeyRecord("cached");
  ASSERT_TRUE(open_group_.Enqueue({&cached, 1}).ok());
  Enqueue("uncached");
  log_.during_write = [this] { EXPECT_THAT(applied_, ElementsAre("uncached=v")); };
  EXPECT_EQ(WriteAll(IoMode::kMayWait), Outcome::kLogged);
  EXPECT_THAT(applied_, ElementsAre("uncached=v", "cached=v"));
}

TEST_F(LogWriterTest, AFailedGroupIsNeverWrittenLater) {
  Enqueue("a");
  log_.write_status = IoError("no space");
  EXPECT_EQ(WriteAll(IoMode::kMayWait), Outcome::kFailed);
  log_.write_status = OkStatus();
  EXPECT_EQ(WriteAll(IoMode::kMayWait), Outcome::kFailed);
  EXPECT_TRUE(log_.batches.empty());
  EXPECT_TRUE(applied_.empty());
}

}  // namespace
}  // namespace larder
