#include "server/dispatch/execution.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <optional>
#include <string>
#include <thread>
#include <vector>

#include "tests/server/dispatch/dispatch_fixture.h"

namespace larder {
namespace {

using testing::ElementsAre;
using testing::IsEmpty;

// Adds what it hears to the events of a trace.
class TracingObserver : public Observer {
 public:
  explicit TracingObserver(Trace& trace) : events_(trace.events) {}

  void WantEverything() {
    WantCommits(true);
    WantCommandsFrom(0);
  }

  void OnConnect(Session& /*session*/) override { events_.emplace_back("connect"); }
  void OnReset(Session& /*session*/) override { events_.emplace_back("reset"); }
  void OnCommit(const Transaction& /*txn*/) override { events_.emplace_back("commit"); }
  void OnCommand(Session& /*session*/, const CommandRun& run) override {
    events_.emplace_back(run.args[0]);
    if (run.args.size() > 1) events_.back() += " " + std::string(run.args[1]);
  }

 private:
  std::vector<std::string>& events_;
};

class ExecutionTest : public DispatchTest {
 protected:
  void Observe() {
    observer_.WantEverything();
    dispatcher_->AddObserver(observer_);
  }

  void Queue(Session& session, const std::vector<std::string>& requests) {
    ASSERT_EQ(Send(session, "multi"), "+OK");
    for (const std::string& request : requests) ASSERT_EQ(Send(session, request), "+QUEUED");
    trace_ = {};
  }

  TracingObserver observer_{trace_};
};

TEST_F(ExecutionTest, AnErrorUndoesTheHandlersWritesAndReplacesItsReply) {
  Session& session = Connect();
  Send(session, "set k old");
  EXPECT_EQ(Send(session, "set k new FAIL"), "-ERR failed");
  EXPECT_EQ(Send(session, "get k"), "+old");
  EXPECT_EQ(CountsOf("set").calls, 2);
  EXPECT_EQ(CountsOf("set").failed, 1);
}

TEST_F(ExecutionTest, AnErrorOfANestedCommandUndoesOnlyThatCommand) {
  Session& session = Connect();
  Queue(session, {"set a 1", "set a 2 FAIL", "set b 3"});
  EXPECT_EQ(Send(session, "exec"), "*3\r\n+OK\r\n-ERR failed\r\n+OK");
  EXPECT_EQ(Send(session, "get a"), "+1");
  EXPECT_EQ(Send(session, "get b"), "+3");
}

TEST_F(ExecutionTest, AReadThatMeetsAnExpiredKeyRunsAgainWithExclusiveLocks) {
  Session& session = Connect();
  Send(session, "set k v EXPIRE");
  clock_.Advance(11);
  Observe();
  trace_ = {};
  EXPECT_EQ(Execute(session, "get k", IoMode::kNoWait), Outcome::kReplied);
  EXPECT_EQ(reply_, "$-1");
  EXPECT_EQ(trace_.attempts, 2);
  EXPECT_THAT(trace_.events, ElementsAre("get k", "commit"));
  EXPECT_EQ(CountsOf("get").calls, 1);
}

TEST_F(ExecutionTest, AnAttemptThatWouldWaitLeavesNothingBehind) {
  Session& session = Connect();
  Observe();
  for (const char* request : {"set k v DEFER WAIT", "set k v DEFER SWALLOW"}) {
    EXPECT_EQ(Execute(session, request, IoMode::kNoWait), Outcome::kNeedsWorker) << request;
  }
  EXPECT_EQ(trace_.attempts, 2);
  EXPECT_THAT(trace_.events, IsEmpty());
  EXPECT_EQ(CountsOf("set").calls, 0);
  EXPECT_EQ(Send(session, "get k"), "$-1");

  EXPECT_EQ(Execute(session, "set k v DEFER WAIT", IoMode::kMayWait), Outcome::kReplied);
  EXPECT_EQ(Send(session, "get k"), "+v");
}

TEST_F(ExecutionTest, ASlowCommandAlwaysNeedsAWorker) {
  Session& session = Connect();
  EXPECT_EQ(Execute(session, "save", IoMode::kNoWait), Outcome::kNeedsWorker);
  EXPECT_EQ(Execute(session, "save", IoMode::kMayWait), Outcome::kReplied);
}

TEST_F(ExecutionTest, ALockThatIsTakenNeedsAWorkerUnlessBothOnlyRead) {
  Session& session = Connect();
  Send(session, "set k v");
  KeyLocks reader(engine_->keyspace().lock_table());
  reader.AddKey("k");
  ASSERT_TRUE(reader.Acquire(IoMode::kMayWait));
  EXPECT_EQ(Execute(session, "get k", IoMode::kNoWait), Outcome::kReplied);
  EXPECT_EQ(Execute(session, "set k v", IoMode::kNoWait), Outcome::kNeedsWorker);
}

TEST_F(ExecutionTest, AWorkerThatWouldWaitForALockGetsBusy) {
  KeyLocks script(engine_->keyspace().lock_table());
  script.AddEverything();
  ASSERT_TRUE(script.Acquire(IoMode::kMayWait));
  admission().set_busy(CodedError("BUSY with a script"));
  EXPECT_EQ(Execute(Connect(), "get k", IoMode::kMayWait), Outcome::kReplied);
  EXPECT_EQ(reply_, "-BUSY with a script");
  admission().set_busy(OkStatus());
}

TEST_F(ExecutionTest, ANestedCommandWithSideEffectsNeedsAWorker) {
  Session& session = Connect();
  Queue(session, {"hello"});
  EXPECT_EQ(Execute(session, "exec", IoMode::kNoWait), Outcome::kNeedsWorker);
  EXPECT_EQ(Execute(session, "exec", IoMode::kMayWait), Outcome::kReplied);
  EXPECT_EQ(reply_, "*1\r\n+OK");
}

TEST_F(ExecutionTest, ATransactionThatQueuesASettingsCommandKeepsOutOnlyOtherSuchCommands) {
  Session& session = Connect();
  Session& other = Connect();
  Queue(session, {"config"});
  std::vector<Outcome> outcomes;
  trace_.during_config = [&] {
    if (!outcomes.empty()) return;
    std::thread([&] {
      outcomes.push_back(Execute(other, "set k v", IoMode::kNoWait));
      outcomes.push_back(Execute(other, "config", IoMode::kNoWait));
    }).join();
  };
  Send(session, "exec");
  EXPECT_THAT(outcomes, ElementsAre(Outcome::kReplied, Outcome::kNeedsWorker));
  EXPECT_EQ(Execute(other, "config", IoMode::kNoWait), Outcome::kReplied);
}

TEST_F(ExecutionTest, CommandsAreAnnouncedOnceThenTheCommitAndThenTheEffectsRun) {
  Session& session = Connect();
  Observe();
  Queue(session, {"set a 1 DEFER", "set b 2 DEFER WAIT"});
  Send(session, "exec");
  EXPECT_EQ(trace_.attempts, 4);
  EXPECT_THAT(trace_.events,
              ElementsAre("set a", "set b", "exec", "commit", "effect a", "effect b"));
}

TEST_F(ExecutionTest, CommandsTooLargeToKeepAreAnnouncedOnceAndInOrder) {
  Session& session = Connect();
  Observe();
  const std::string value(70 << 10, 'v');
  Queue(session, {"set a " + value, "set b " + value, "set c " + value + value, "set d 1"});
  EXPECT_EQ(Execute(session, "exec", IoMode::kNoWait), Outcome::kNeedsWorker);
  EXPECT_THAT(trace_.events, IsEmpty());
  Execute(session, "exec", IoMode::kMayWait);
  EXPECT_THAT(trace_.events, ElementsAre("set a", "set b", "set c", "set d", "exec", "commit"));
}

TEST_F(ExecutionTest, AnObserverThatWantsNothingHearsOnlyOfClientsComingAndGoing) {
  dispatcher_->AddObserver(observer_);
  Session& session = Connect();
  Send(session, "set k v");
  dispatcher_->Disconnect(session);
  EXPECT_THAT(trace_.events, ElementsAre("connect", "reset"));
  EXPECT_EQ(sessions_.size(), 0);
}

TEST_F(ExecutionTest, ABlockedClientIsServedByTheCommandThatFillsItsKey) {
  Session& waiting = Connect();
  ASSERT_EQ(Execute(waiting, "await k", IoMode::kMayWait), Outcome::kBlocked);
  Send(Connect(), "set other v");
  EXPECT_TRUE(waiting.blocked);

  Send(Connect(), "set k v");
  const std::optional<PendingReply> resumption = waiting.TakeResumption();
  ASSERT_TRUE(resumption.has_value());
  EXPECT_EQ(std::string_view(resumption->output.bytes), "+v\r\n");
  EXPECT_EQ(CountsOf("await").calls, 1);
}

}  // namespace

}  // namespace larder
