#include "engine/commit/log_syncer.h"

#include "tests/engine/commit/commit_fixture.h"

namespace larder {
namespace {

class LogSyncerTest : public CommitPartsTest {
 protected:
  void LogGroup() {
    marks_.NoteEnqueued(1);
    marks_.NoteSealed();
    marks_.NoteLogged(1);
  }

  LogSyncer syncer_{marks_, replication_log_, log_};
};

TEST_F(LogSyncerTest, ALogWithNothingNewIsNotSynced) {
  LogGroup();
  EXPECT_TRUE(*syncer_.Sync());
  EXPECT_FALSE(*syncer_.Sync());
  EXPECT_EQ(log_.syncs, 1);
  EXPECT_EQ(syncer_.seconds_since_sync(), 0);
}

TEST_F(LogSyncerTest, AGroupThatIsLoggedDuringASyncIsNotCoveredByIt) {
  LogGroup();
  log_.during_sync = [this] { LogGroup(); };
  EXPECT_TRUE(*syncer_.Sync());
  EXPECT_EQ(marks_.logged(), 2U);
  EXPECT_EQ(marks_.synced(), 1U);
}

TEST_F(LogSyncerTest, WhatWasLoggedBeforeAFailedWriteIsStillSynced) {
  LogGroup();
  marks_.NoteWriteFailure(IoError("no space")).IgnoreError();
  EXPECT_TRUE(*syncer_.Sync());
  EXPECT_EQ(marks_.synced(), 1U);
}

// The kernel may have dropped the pages, so a second sync would succeed and prove nothing.
TEST_F(LogSyncerTest, AFailedSyncIsNotTriedAgain) {
  LogGroup();
  log_.sync_status = IoError("bad disk");
  EXPECT_FALSE(syncer_.Sync().ok());
  log_.sync_status = OkStatus();
  EXPECT_FALSE(syncer_.Sync().ok());
  EXPECT_EQ(log_.syncs, 1);
  EXPECT_EQ(marks_.synced(), 0U);
}

}  // namespace
}  // namespace larder
