#include "tests/server/dispatch/dispatch_fixture.h"

#include <array>
#include <utility>

#include "encoding/text.h"
#include "engine/types/string/string.h"
#include "server/dispatch/features.h"

namespace larder {
namespace {

// GET key
Status Get(Call& call, Trace& trace) {
  ++trace.attempts;
  ASSIGN_OR_RETURN(const String value, String::Open(call.db, call.args[1]));
  if (value.size() == 0) return call.reply.Null();
  ASSIGN_OR_RETURN(const std::string bytes, value.Read(0, value.size()));
  return call.reply.Simple(bytes);
}

// SET key value [EXPIRE] [DEFER] [WAIT] [SWALLOW] [FAIL], whose options act after the write.
Status Set(Call& call, Trace& trace) {
  ++trace.attempts;
  ArgReader options(call.args, 3);
  const UnixMillis expiry =
      options.Take("EXPIRE") ? UnixMillis{Millis(call.txn.now()) + 10} : kNever;
  RETURN_IF_ERROR(String::Set(call.db, call.args[1], call.args[2], expiry));
  call.reply.Ok();
  if (options.Take("DEFER")) {
    call.Defer(
        [&trace, key = std::string(call.args[1])] { trace.events.push_back("effect " + key); });
  }
  if (options.Take("WAIT")) RETURN_IF_ERROR(call.txn.RequireMayWait());
  if (options.Take("SWALLOW")) call.txn.RequireMayWait().IgnoreError();
  return options.Take("FAIL") ? Error("failed") : OkStatus();
}

// AWAIT key: like GET, but it blocks until the key exists.
Status Await(Call& call, Trace& trace) {
  ASSIGN_OR_RETURN(const std::optional<Entry> entry, call.db.Find(call.args[1]));
  if (entry) return Get(call, trace);
  return call.Block({.keys = call.args.subspan(1), .type = ValueType::kString});
}

Status Config(Call& call, Trace& trace) {
  trace.during_config();
  return call.reply.Ok();
}

Status Nothing(Call& call) { return call.reply.Ok(); }

Status Multi(SessionCall& call) {
  call.session.multi.queued_count = 0;
  return call.reply.Ok();
}

void AddQueueLocks(const Session& session, KeyLocks& locks) {
  std::vector<KeyArgument> keys;
  for (const auto& [command, request] : session.multi.queued)
    AddLocks(*command, request.args(), locks, keys);
}

Status Exec(SessionCall& call, const CommandTable& commands, Watches& watches) {
  call.Defer([&watches, &session = call.session] { EndMulti(watches, session); });
  call.reply.Array(call.session.multi.queued.size());
  for (const auto& [command, request] : call.session.multi.queued) {
    const Status status = call.execution.RunNested(commands.all()[command->id], request.args(),
                                                   Origin::kMulti, call.reply);
    RETURN_IF_ERROR(call.txn.abort_status());
    if (!status.ok()) call.reply.Error(status);
  }
  return OkStatus();
}

// clang-format off
constexpr CommandRow kRows[] = {
    {"await", 2, kReadOnly | kBlocking, {Key(1, kReads)}, With<Await>, "", ""},
    {"config", 1, kLocksSettings, {}, With<Config>, "", ""},
    {"exec", 1, kNotQueued, {}, With<Exec>, "", "", nullptr, AddQueueLocks},
    {"get", 2, kReadOnly, {Key(1, kReads)}, With<Get>, "", ""},
    {"hello", 1, kNoAuth | kAllowBusy, {}, Nothing, "", ""},
    {"multi", 1, kNotQueued, {}, With<Multi>, "", ""},
    {"save", 1, kNoMulti | kSlow, {}, Nothing, "", ""},
    {"script", 2, kRunsScript | kMayReplicate, {}, Nothing, "", ""},
    {"set", -3, kWrite | kDenyOom, {Key(1, kOverwrites)}, With<Set>, "", ""},
};
// clang-format on

constexpr std::array<CommandFamily, 1> kFamilies = {{{"test", kRows}}};

OwnedArgs WordsOf(std::string_view request) {
  const std::vector<std::string> words = *SplitWords(request);
  const std::vector<std::string_view> views(words.begin(), words.end());
  return OwnedArgs(Words(views));
}

}  // namespace

DispatchTest::DispatchTest() : commands_(kFamilies), statistics_(commands_.all().size()) {
  options_.listener = this;
}

void DispatchTest::SetUp() {
  ASSERT_NO_FATAL_FAILURE(EngineTest::SetUp());
  dispatcher_.emplace(server_options_, commands_, engine_->keyspace(), sessions_, statistics_,
                      undelivered_, workers_);
  undelivered_.set_limit(1 << 20);
  Features features;
  features.Add(trace_, dispatcher_->watches());
  commands_.Bind(std::move(features));
}

// The engine must not outlive its listener.
void DispatchTest::TearDown() {
  workers_.Finish();
  EngineTest::TearDown();
  dispatcher_.reset();
  engine_.reset();
}

Session& DispatchTest::Connect() {
  const auto session = std::make_shared<Session>(sessions_.NewId(), Endpoints());
  dispatcher_->Connect(session);
  return *session;
}

Statistics::CommandCounts<uint64_t> DispatchTest::CountsOf(std::string_view command) const {
  return statistics_.Totals(*commands_.Find(command));
}

Admission::Verdict DispatchTest::Admit(Session& session, std::string_view request) {
  Reply reply;
  const Admission::Verdict verdict =
      admission().Admit(session, WordsOf(request).args(), reply).verdict;
  KeepReply(reply);
  return verdict;
}

Execution::Outcome DispatchTest::Execute(Session& session, std::string_view request,
                                         IoMode io_mode) {
  const OwnedArgs words = WordsOf(request);
  Execution execution(*dispatcher_);
  const Outcome outcome =
      execution.Run(session, *commands_.Find(words.args()[0]), words.args(), io_mode);
  KeepReply(execution.reply());
  return outcome;
}

std::string DispatchTest::Send(Session& session, std::string_view request) {
  if (Admit(session, request) == Admission::Verdict::kRun &&
      Execute(session, request, IoMode::kNoWait) == Outcome::kNeedsWorker) {
    Execute(session, request, IoMode::kMayWait);
  }
  return reply_;
}

void DispatchTest::KeepReply(Reply& reply) {
  reply_ = reply.output().bytes;
  if (reply_.ends_with("\r\n")) reply_.resize(reply_.size() - 2);
}

}  // namespace larder
