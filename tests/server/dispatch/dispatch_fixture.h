#ifndef LARDER_TESTS_SERVER_DISPATCH_DISPATCH_FIXTURE_H_
#define LARDER_TESTS_SERVER_DISPATCH_DISPATCH_FIXTURE_H_

#include <gtest/gtest.h>

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "server/config/options.h"
#include "server/dispatch/command_table.h"
#include "server/dispatch/dispatcher.h"
#include "server/dispatch/execution.h"
#include "server/session/session.h"
#include "server/session/session_table.h"
#include "server/session/undelivered_output.h"
#include "server/statistics/statistics.h"
#include "server/threads/workers.h"
#include "tests/engine/engine_fixture.h"

namespace larder {

// What the test commands have done outside their transactions.
struct Trace {
  // The runs of handlers, with those that were dropped.
  int attempts = 0;
  std::vector<std::string> events;
  // What CONFIG does while it holds its locks.
  std::function<void()> during_config = [] {};
};

// A dispatcher on a real keyspace, with the few commands of dispatch_fixture.cc and no feature. A
// request is its words with spaces between them, and a reply is RESP without the last line end.
class DispatchTest : public EngineTest, private EngineListener {
 protected:
  using Outcome = Execution::Outcome;

  DispatchTest();
  void SetUp() override;
  void TearDown() override;

  Session& Connect();
  AdmissionControl& admission() { return dispatcher_->admission(); }
  Statistics::CommandCounts<uint64_t> CountsOf(std::string_view command) const;

  // These two leave what was replied in reply_. Execute skips admission.
  Admission::Verdict Admit(Session& session, std::string_view request);
  Outcome Execute(Session& session, std::string_view request, IoMode io_mode);
  // As a connection does: admits the request, and runs it first without waiting.
  std::string Send(Session& session, std::string_view request);

  Options server_options_;
  MemoryAccount memory_;
  UndeliveredOutput undelivered_{memory_, [] {}};
  CommandTable commands_;
  Statistics statistics_;
  SessionTable sessions_;
  Workers workers_{Workers::Priority::kNormal, memory_};
  std::optional<Dispatcher> dispatcher_;
  Trace trace_;
  std::string reply_;

 private:
  void OnCommit(const Transaction& txn) override { dispatcher_->OnCommit(txn); }
  void OnProgress() override {}
  void KeepReply(Reply& reply);
};

}  // namespace larder

#endif  // LARDER_TESTS_SERVER_DISPATCH_DISPATCH_FIXTURE_H_
