#include "engine/commit/commit_marks.h"

#include <gtest/gtest.h>

namespace larder {
namespace {

using Fate = CommitMarks::Fate;

GroupId LogGroup(CommitMarks& marks) {
  marks.NoteEnqueued(1);
  marks.NoteSealed();
  marks.NoteLogged(1);
  return marks.logged();
}

TEST(CommitMarks, AGroupIsAcknowledgedOnceLoggedOrUnderAlwaysOnceSynced) {
  CommitMarks marks;
  marks.NoteEnqueued(1);
  EXPECT_EQ(marks.FateOf(1), Fate::kPending);
  marks.NoteSealed();
  EXPECT_EQ(marks.FateOf(1), Fate::kPending);
  marks.NoteLogged(1);
  EXPECT_EQ(marks.FateOf(1), Fate::kAcknowledged);
  marks.set_policy(SyncPolicy::kAlways);
  EXPECT_EQ(marks.FateOf(1), Fate::kPending);
  marks.NoteSynced(1);
  EXPECT_EQ(marks.FateOf(1), Fate::kAcknowledged);
}

TEST(CommitMarks, WhatWasLoggedBeforeAFailedWriteIsLostOnlyIfItsSyncFailsToo) {
  CommitMarks marks;
  marks.set_policy(SyncPolicy::kAlways);
  const GroupId logged = LogGroup(marks);
  marks.NoteEnqueued(1);
  marks.NoteWriteFailure(IoError("no space")).IgnoreError();
  EXPECT_EQ(marks.FateOf(logged), Fate::kPending);
  EXPECT_EQ(marks.FateOf(logged + 1), Fate::kLost);
  marks.NoteSyncFailure(IoError("bad disk")).IgnoreError();
  EXPECT_EQ(marks.FateOf(logged), Fate::kLost);
  marks.NoteWriteFailure(IoError("no space")).IgnoreError();
  EXPECT_FALSE(marks.can_sync());
}

TEST(CommitMarks, LostGroupsStayLostAfterARestartAndTheirIdsAreNotReused) {
  CommitMarks marks;
  const GroupId kept = LogGroup(marks);
  marks.NoteEnqueued(1);
  marks.NoteSealed();
  marks.NoteEnqueued(1);
  marks.NoteWriteFailure(IoError("no space")).IgnoreError();
  marks.Restart();
  EXPECT_FALSE(marks.failed());
  EXPECT_EQ(marks.FateOf(marks.logged()), Fate::kAcknowledged);
  EXPECT_EQ(marks.FateOf(LogGroup(marks)), Fate::kAcknowledged);
  EXPECT_EQ(marks.FateOf(kept), Fate::kAcknowledged);
  EXPECT_EQ(marks.FateOf(kept + 1), Fate::kLost);
  EXPECT_EQ(marks.FateOf(kept + 2), Fate::kLost);
}

TEST(CommitMarks, WritersWaitForALogThatIsBehindButNotForOneThatHasFailed) {
  CommitMarks marks;
  marks.set_unlogged_limit(100);
  marks.NoteEnqueued(100);
  EXPECT_FALSE(marks.log_is_behind());
  marks.NoteEnqueued(1);
  EXPECT_TRUE(marks.log_is_behind());
  marks.NoteWriteFailure(IoError("no space")).IgnoreError();
  EXPECT_FALSE(marks.log_is_behind());
}

}  // namespace
}  // namespace larder
