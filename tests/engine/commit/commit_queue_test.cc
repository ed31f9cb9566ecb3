#include "engine/commit/commit_queue.h"

#include <gmock/gmock.h>

#include <deque>
#include <map>

#include "tests/engine/commit/commit_fixture.h"

namespace larder {
namespace {

using testing::ElementsAre;
using Fate = CommitMarks::Fate;

// Runs a task only when it has been woken, and only within RunWoken.
class WakeScheduler : public Scheduler {
 public:
  void Add(const BackgroundTask& task, std::chrono::milliseconds /*period*/,
           std::function<void()> work) override {
    work_[&task] = std::move(work);
  }
  void Wake(const BackgroundTask& task) override { woken_.push_back(&task); }
  void Remove(const BackgroundTask& task) override { work_.erase(&task); }

  void RunWoken() {
    for (int runs = 0; !woken_.empty(); ++runs, woken_.pop_front()) {
      ASSERT_LT(runs, 10) << "the tasks keep waking each other";
      work_[woken_.front()]();
    }
  }

 private:
  std::map<const BackgroundTask*, std::function<void()>> work_;
  std::deque<const BackgroundTask*> woken_;
};

class CommitQueueTest : public testing::Test {
 protected:
  CommitQueueTest() { queue_.SetUnloggedLimit(8 << 20); }

  GroupId Enqueue(std::string_view name) {
    Record record = KeyRecord(name);
    return queue_.open_group().Enqueue({&record, 1}).value_or(0);
  }
  Fate FateOf(GroupId group) const { return queue_.marks().FateOf(group); }

  FakeLog log_;
  Catalog catalog_{16};
  ReplicationLog replication_log_{""};
  WakeScheduler scheduler_;
  int progress_ = 0;
  int failures_ = 0;
  CommitQueue queue_{log_,
                     catalog_,
                     replication_log_,
                     {.progressed = [this] { ++progress_; }, .failed = [this] { ++failures_; }},
                     &scheduler_};
};

TEST_F(CommitQueueTest, AWriteThatALoopGivesUpHappensInTheBackground) {
  log_.stalls = true;
  const GroupId group = Enqueue("a");
  EXPECT_TRUE(IsWouldBlock(queue_.WriteLog(IoMode::kNoWait)));
  EXPECT_EQ(progress_, 0);
  scheduler_.RunWoken();
  EXPECT_EQ(FateOf(group), Fate::kAcknowledged);
  EXPECT_EQ(progress_, 1);
}

TEST_F(CommitQueueTest, OnlyUnderAlwaysDoesAWriteLeadToASyncAtOnce) {
  Enqueue("a");
  EXPECT_EQ(queue_.WriteLog(IoMode::kNoWait), OkStatus());
  scheduler_.RunWoken();
  EXPECT_EQ(log_.syncs, 0);
  queue_.SetSyncPolicy(SyncPolicy::kAlways);
  scheduler_.RunWoken();
  const GroupId group = Enqueue("b");
  EXPECT_EQ(queue_.WriteLog(IoMode::kNoWait), OkStatus());
  EXPECT_EQ(FateOf(group), Fate::kPending);
  scheduler_.RunWoken();
  EXPECT_EQ(FateOf(group), Fate::kAcknowledged);
}

TEST_F(CommitQueueTest, EachFailureIsReportedOnceAndARestartDropsWhatWasNotLogged) {
  for (int round = 1; round <= 2; ++round) {
    log_.stalls = true;
    const GroupId sealed = Enqueue("sealed");
    EXPECT_TRUE(IsWouldBlock(queue_.WriteLog(IoMode::kNoWait)));
    const GroupId open = Enqueue("open");
    log_.write_status = IoError("no space");
    scheduler_.RunWoken();
    EXPECT_FALSE(queue_.WriteLog(IoMode::kMayWait).ok());
    scheduler_.RunWoken();
    EXPECT_EQ(failures_, round);

    log_.write_status = OkStatus();
    EXPECT_FALSE(queue_.Restart([] { return IoError("still no space"); }).ok());
    EXPECT_TRUE(queue_.marks().failed());
    EXPECT_EQ(queue_.Restart(OkStatus), OkStatus());
    const GroupId later = Enqueue("later");
    EXPECT_EQ(queue_.Sync(), OkStatus());
    EXPECT_EQ(FateOf(sealed), Fate::kLost);
    EXPECT_EQ(FateOf(open), Fate::kLost);
    EXPECT_EQ(FateOf(later), Fate::kAcknowledged);
  }
  EXPECT_THAT(log_.batches, ElementsAre("later=v", "later=v"));
}

// Whoever reads the generation during the work may still have seen the former store.
TEST_F(CommitQueueTest, TheGenerationChangesOnlyOnceTheWorkIsDone) {
  const uint64_t before = queue_.generation();
  const auto work = [&] {
    EXPECT_EQ(queue_.generation(), before);
    return OkStatus();
  };
  EXPECT_EQ(queue_.Suspend(work), OkStatus());
  EXPECT_NE(queue_.generation(), before);
}

}  // namespace
}  // namespace larder
