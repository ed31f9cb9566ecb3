#include "server/dispatch/admission.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <string>

#include "tests/server/dispatch/dispatch_fixture.h"

namespace larder {
namespace {

using testing::HasSubstr;
using testing::StartsWith;
using Verdict = Admission::Verdict;

struct RefusingAccess : AccessCheck {
  bool admits_anyone() const override { return false; }
  Status Authorize(const Session& /*session*/, const Command& /*command*/, Args /*args*/) override {
    return CodedError("NOPERM not for you");
  }
};

struct RefusingState : StateCheck {
  explicit RefusingState(std::string text) : error(std::move(text)) {}

  Status Permits(uint32_t flags, bool /*has_written*/) const override {
    return (flags & refused) != 0 ? CodedError(error) : OkStatus();
  }

  const std::string error;
  uint32_t refused = ~uint32_t{0};
};

struct ScriptsByName : ScriptCheck {
  bool DeclaresNoWrites(const Command& /*command*/, Args args) const override {
    return args.Is(1, "reader");
  }
};

class AdmissionTest : public DispatchTest {
 protected:
  void BeginPause(Pause::Scope scope) { dispatcher_->pause().Begin(scope, Pause::Time::max()); }

  RefusingAccess access_;
  RefusingState first_state_{"FIRST state"};
  RefusingState second_state_{"SECOND state"};
  ScriptsByName scripts_;
};

TEST_F(AdmissionTest, ARequestWithEveryFaultGetsTheErrorsInRedisOrder) {
  Session& session = Connect();
  ASSERT_EQ(Send(session, "multi"), "+OK");
  admission().SetAccessCheck(access_);
  admission().AddStateCheck(first_state_);
  admission().AddStateCheck(second_state_);
  admission().set_busy(CodedError("BUSY with a script"));
  session.unrestricted = false;
  session.subscriptions = 1;

  EXPECT_THAT(Send(session, "safe"), StartsWith("-ERR unknown command"));
  EXPECT_THAT(Send(session, "save now"), StartsWith("-ERR wrong number of arguments"));
  EXPECT_THAT(Send(session, "save"), StartsWith("-NOAUTH"));
  session.authenticated = true;
  EXPECT_THAT(Send(session, "save"), HasSubstr("not allowed inside a transaction"));
  session.multi.Close();
  EXPECT_THAT(Send(session, "save"), StartsWith("-NOPERM"));
  session.unrestricted = true;
  EXPECT_THAT(Send(session, "save"), HasSubstr("only (P|S)SUBSCRIBE"));
  session.subscriptions = 0;
  EXPECT_THAT(Send(session, "save"), StartsWith("-FIRST"));
  first_state_.refused = 0;
  EXPECT_THAT(Send(session, "save"), StartsWith("-SECOND"));
  second_state_.refused = 0;
  EXPECT_THAT(Send(session, "save"), StartsWith("-BUSY"));
  admission().set_busy(OkStatus());
  EXPECT_EQ(Send(session, "save"), "+OK");

  EXPECT_EQ(CountsOf("save").rejected, 8);
  EXPECT_EQ(CountsOf("save").calls, 1);
}

TEST_F(AdmissionTest, FlagsExemptACommandFromAuthenticationAndFromBusy) {
  admission().SetAccessCheck(access_);
  admission().set_busy(CodedError("BUSY with a script"));
  EXPECT_EQ(Admit(Connect(), "hello"), Verdict::kRun);
}

TEST_F(AdmissionTest, AnHttpRequestIsDisconnectedWithoutAReply) {
  EXPECT_EQ(Admit(Connect(), "POST / HTTP/1.1"), Verdict::kDisconnect);
  EXPECT_EQ(reply_, "");
}

TEST_F(AdmissionTest, CommandsAfterMultiAreQueuedAndDoNotRun) {
  Session& session = Connect();
  Send(session, "multi");
  EXPECT_EQ(Send(session, "set k v"), "+QUEUED");
  EXPECT_EQ(Send(session, "get k"), "+QUEUED");
  EXPECT_EQ(trace_.attempts, 0);
  EXPECT_EQ(Send(session, "exec"), "*2\r\n+OK\r\n+v");
}

TEST_F(AdmissionTest, ARefusedCommandSpoilsTheOpenMulti) {
  Session& session = Connect();
  Send(session, "multi");
  Send(session, "get k");
  EXPECT_FALSE(session.multi.spoilt);
  Send(session, "get");
  EXPECT_TRUE(session.multi.spoilt);
}

TEST_F(AdmissionTest, AQueueBeyondTheLimitIsRefusedAndFreed) {
  server_options_.max_transaction_size = 1500;
  Session& session = Connect();
  const std::string request = "set k " + std::string(1000, 'v');
  Send(session, "multi");
  // The largest request does not count.
  EXPECT_EQ(Send(session, request), "+QUEUED");
  EXPECT_EQ(Send(session, request), "+QUEUED");
  EXPECT_THAT(Send(session, request), HasSubstr("exceed max-transaction-size"));
  EXPECT_TRUE(session.multi.queued.empty());
}

TEST_F(AdmissionTest, ExecIsJudgedByItsQueuedCommandsAndARefusalEndsTheMulti) {
  Session& session = Connect();
  Send(session, "multi");
  Send(session, "set k v");
  first_state_.refused = kWrite;
  admission().AddStateCheck(first_state_);
  EXPECT_EQ(Send(session, "exec"), "-EXECABORT Transaction discarded because of: FIRST state");
  EXPECT_EQ(Send(session, "get k"), "$-1");
}

TEST_F(AdmissionTest, AStateThatBeginsAfterAdmissionStillRefusesTheCommand) {
  Session& session = Connect();
  ASSERT_EQ(Admit(session, "set k v"), Verdict::kRun);
  admission().AddStateCheck(first_state_);
  EXPECT_EQ(Execute(session, "set k v", IoMode::kNoWait), Outcome::kReplied);
  EXPECT_EQ(reply_, "-FIRST state");
  EXPECT_EQ(trace_.attempts, 0);
}

TEST_F(AdmissionTest, APauseOfWritesPostponesOnlyWhatMayWrite) {
  admission().SetScriptCheck(scripts_);
  Session& session = Connect();
  Session& in_multi = Connect();
  Send(in_multi, "multi");
  Send(in_multi, "set k v");
  BeginPause(Pause::Scope::kWrites);

  EXPECT_EQ(Admit(session, "get k"), Verdict::kRun);
  EXPECT_EQ(Admit(session, "script reader"), Verdict::kRun);
  EXPECT_EQ(Admit(session, "set k v"), Verdict::kPostpone);
  EXPECT_EQ(Admit(session, "script writer"), Verdict::kPostpone);
  EXPECT_EQ(Admit(in_multi, "exec"), Verdict::kPostpone);
  dispatcher_->pause().End();
  EXPECT_EQ(Admit(in_multi, "exec"), Verdict::kRun);
}

TEST_F(AdmissionTest, APauseOfAllPostponesClientsButNotReplicas) {
  BeginPause(Pause::Scope::kAll);
  Session& session = Connect();
  EXPECT_EQ(Admit(session, "get k"), Verdict::kPostpone);
  session.role = Session::Role::kReplica;
  EXPECT_EQ(Admit(session, "get k"), Verdict::kRun);
}

TEST_F(AdmissionTest, APauseThatBeginsAfterAdmissionSendsTheRequestBack) {
  Session& session = Connect();
  ASSERT_EQ(Admit(session, "set k v"), Verdict::kRun);
  BeginPause(Pause::Scope::kWrites);
  EXPECT_EQ(Execute(session, "set k v", IoMode::kNoWait), Outcome::kPaused);
  EXPECT_EQ(trace_.attempts, 0);
}

TEST_F(AdmissionTest, WritesArePostponedWhileTooMuchOutputIsUndelivered) {
  Session& session = Connect();
  {
    const UndeliveredOutput::Charge charge(undelivered_, 2 << 20);
    EXPECT_EQ(Admit(session, "set k v"), Verdict::kPostpone);
    EXPECT_EQ(Admit(session, "get k"), Verdict::kRun);
  }
  EXPECT_EQ(Admit(session, "set k v"), Verdict::kRun);
}

}  // namespace

}  // namespace larder
