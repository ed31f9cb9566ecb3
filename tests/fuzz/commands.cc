// The target of whole commands, and the server that it shares with the other targets of the store.

#include <fmt/core.h>

#include <algorithm>
#include <csignal>
#include <filesystem>
#include <set>

#include "encoding/number.h"
#include "engine/commit/durability.h"
#include "engine/engine.h"
#include "engine/keys/key_cursor.h"
#include "engine/transaction/interruption.h"
#include "engine/transaction/key_locks.h"
#include "engine/types/type_table.h"
#include "engine/verify/verify.h"
#include "server/commands/families.h"
#include "server/config/options.h"
#include "server/dispatch/command_table.h"
#include "server/dispatch/dispatcher.h"
#include "server/dispatch/execution.h"
#include "server/introspection/syntax_tree.h"
#include "server/server.h"
#include "server/session/session.h"
#include "tests/fuzz/target.h"
#include "tests/fuzz/test_server.h"

namespace larder::fuzz {
namespace {

constexpr int kUsesPerServer = 2000;
constexpr int kChecksPerRun = 32;
constexpr int64_t kMaxRepeats = 200;
constexpr size_t kMaxRequests = 400;
constexpr size_t kPadding = 1100;

std::unique_ptr<TestServer> current_server;

std::function<Status()> WorkLimit() {
  return [checks = 0]() mutable {
    return ++checks < kChecksPerRun ? OkStatus() : absl::DeadlineExceededError("out of work");
  };
}

using Request = std::vector<std::string>;

void AddRequests(std::string_view line, std::vector<Request>& requests) {
  const Request words = SplitWords(line).value_or(Request());
  const std::optional<int64_t> repeats = words.size() > 1 ? ParseInt(words[0]) : std::nullopt;
  for (int64_t i = 0; !words.empty() && i < std::min(repeats.value_or(1), kMaxRepeats); ++i) {
    if (requests.size() == kMaxRequests) return;
    for (std::string& word :
         requests.emplace_back(words.begin() + (repeats ? 1 : 0), words.end())) {
      if (repeats && word.ends_with('#')) word.replace(word.size() - 1, 1, std::to_string(i));
      if (word.starts_with('@')) word.append(kPadding, '.');
    }
  }
}

bool IsWholeValues(std::string_view resp) {
  int64_t missing = 0;
  while (!resp.empty()) {
    const size_t end = resp.find("\r\n");
    if (end == 0 || end == std::string_view::npos) return false;
    const char type = resp[0];
    const int64_t count = ParseInt(resp.substr(1, end - 1)).value_or(-1);
    resp.remove_prefix(end + 2);
    missing = std::max<int64_t>(missing - 1, 0);
    if (count < 0) continue;
    if (type == '*' || type == '~' || type == '>') missing += count;
    if (type == '%') missing += 2 * count;
    if (type != '$' && type != '=') continue;
    if (std::ssize(resp) < count || !resp.substr(count).starts_with("\r\n")) return false;
    resp.remove_prefix(count + 2);
  }
  return missing == 0;
}

}  // namespace

TestServer& TestServer::Any() {
  if (current_server != nullptr) return *current_server;
  current_server = std::make_unique<TestServer>();
  // Now, so that it closes before the statics that opening it has made.
  std::atexit(Close);
  return *current_server;
}

TestServer& TestServer::Empty() {
  static int uses = 0;
  if (++uses % kUsesPerServer == 0) Close();
  Require(Any().Run("FLUSHALL\nFUNCTION FLUSH") == "+OK\r\n+OK\r\n", "a server empties");
  return *current_server;
}

void TestServer::Close() { current_server.reset(); }

bool TestServer::IsLeftOut(const Command& command) {
  const auto is_any_of = [&](std::initializer_list<std::string_view> prefixes) {
    return std::ranges::any_of(prefixes, [&](auto each) { return command.name.starts_with(each); });
  };
  if (is_any_of({"replicaof", "slaveof", "migrate", "failover", "shutdown", "sync", "psync", "wait",
                 "config|set", "config|rewrite", "debug"})) {
    return true;
  }
  return command.Has(kAdmin) &&
         !is_any_of({"config|get", "client|list", "latency|", "monitor", "pfdebug", "slowlog|"});
}

TestServer::TestServer()
    : folder_(std::filesystem::temp_directory_path() / "larder-fuzz-XXXXXX"),
      options_(std::make_unique<Options>()) {
  Require(mkdtemp(folder_.data()) != nullptr, "a temporary folder is made");
  options_->dir.store(folder_ + "/data");
  // A server must listen somewhere.
  options_->port = 0;
  options_->unixsocket.store(folder_ + "/socket");
  options_->threads = 1;
  options_->maxmemory = 64 << 20;
  options_->proto_max_bulk_len = options_->max_reply_size = 1 << 20;
  options_->notify_keyspace_events = ~uint32_t{0};
  StatusOr<std::unique_ptr<Server>> server = Server::Open(*options_);
  RequireOk(server.status(), "the server opens");
  server_ = *std::move(server);
  RequireOk(server_->Load(), "the store opens");
  // Only a running loop would heed them.
  for (const int signal : {SIGINT, SIGTERM}) std::signal(signal, SIG_DFL);
  for (const Command& command : server_->dispatcher().commands().all()) {
    if (!IsLeftOut(command)) continue;
    const_cast<Command&>(command).handler = +[](Call&) { return Error("left out"); };
  }
}

TestServer::~TestServer() {
  server_->Stop();
  RequireOk(server_->Run([] {}), "the server stops");
  server_.reset();
  {
    const auto engine = Engine::Open({.dir = options_->dir.load(), .access = Access::kReadOnly});
    RequireOk(engine.status(), "the store opens again");
    const auto fail = [](const Fault& fault) { Require(false, "no fault: " + fault.Describe()); };
    RequireOk(Verify((*engine)->keyspace(), fail).status(), "the store can be checked");
  }
  std::filesystem::remove_all(folder_);
}

void TestServer::Connect() {
  server_->dispatcher().Connect(sessions_.emplace_back(
      std::make_shared<Session>(++last_client_id_, Endpoints{.is_loopback = true})));
}

std::string TestServer::Run(std::string_view lines) {
  std::vector<Request> requests;
  for (size_t start = 0, end = 0; start < lines.size(); start = end + 1) {
    end = std::min(lines.find('\n', start), lines.size());
    AddRequests(lines.substr(start, end - start), requests);
  }
  const Interruption limit(WorkLimit());
  Connect();
  std::string replies;
  for (const Request& request : requests) {
    const std::vector<std::string_view> words(request.begin(), request.end());
    const std::string reply = RunRequest(Words(words));
    Require(IsWholeValues(reply), "a reply is well-formed");
    if (reply.starts_with("-ERR out of work")) break;
    replies += reply;
  }
  for (const auto& session : std::exchange(sessions_, {})) {
    session->Kill();
    server_->dispatcher().Disconnect(*session);
  }
  return replies;
}

std::string TestServer::RunRequest(Args request) {
  Session& session = *sessions_.back();
  session.TakePushes();
  Reply refusal(session.protocol);
  const Admission admission = server_->dispatcher().admission().Admit(session, request, refusal);
  if (admission.verdict != Admission::Verdict::kRun) return refusal.output().bytes.Take();
  Execution execution(server_->dispatcher());
  auto outcome = execution.Run(session, *admission.command, request, IoMode::kNoWait);
  if (outcome == Execution::Outcome::kNeedsWorker) {
    outcome = execution.Run(session, *admission.command, request, IoMode::kMayWait);
  }
  if (outcome == Execution::Outcome::kBlocked) Connect();
  if (outcome != Execution::Outcome::kReplied) return "";
  // The loop would do this at the end of its turn.
  RequireOk(server_->keyspace().durability().WriteLog(IoMode::kMayWait), "a group commits");
  const Output& output = execution.reply().output();
  std::string reply;
  while (output.spool && !output.spool->exhausted()) {
    RequireOk(output.spool->ReadSome(reply), "a spool reads back");
  }
  const size_t spooled = reply.size();
  while (reply.size() - spooled < output.bytes.size()) {
    reply += output.bytes.PieceAt(reply.size() - spooled);
  }
  return reply;
}

void TestServer::Try(const std::function<void(Database)>& work) {
  const Interruption limit(WorkLimit());
  KeyLocks locks(server_->keyspace().lock_table());
  locks.AddEverything();
  const auto run_and_drop = [&](Transaction& txn) {
    work(Database(txn, 0));
    return absl::CancelledError();
  };
  server_->keyspace().Run(locks, run_and_drop).IgnoreError();
}

void TestServer::VerifyKeys() {
  Try([this](Database first) {
    for (int number = 0; number < options_->databases; ++number) {
      const Database db(first.txn(), number);
      if (db.counters().keys == 0) continue;
      for (KeyCursor keys(db, {}); keys.Next();) {
        const Entry entry = keys.entry();
        const Status status = RowFor(entry.metadata.type).verify(db, keys.key(), entry);
        if (!IsOutOfWork(status)) RequireOk(status, "a key is sound");
      }
    }
  });
}

namespace {

bool RunCommands(std::string_view input) {
  TestServer& server = TestServer::Empty();
  const bool replied = !server.Run(input).empty();
  server.VerifyKeys();
  return replied;
}

// A value that tends to suit the argument.
std::string_view ValueFor(const Argument& argument) {
  if (argument.type == "key") return "k";
  for (const std::string_view name : {"field", "member", "element", "group", "consumer", "pivot"}) {
    if (argument.name == name) return "a";
  }
  if (argument.name == "unit") return "km";
  return argument.name == "start" || argument.name == "min" ? "0" : "1";
}

// `variant` zero leaves out what is optional; the others take it, and different alternatives.
void Spell(const std::vector<Argument>& arguments, size_t variant, std::string& line) {
  for (const Argument& argument : arguments) {
    if (argument.optional && variant == 0) continue;
    if (!argument.token.empty()) line += fmt::format(" {}", argument.token);
    if (argument.type == "oneof") {
      Spell({argument.parts[variant % argument.parts.size()]}, variant, line);
    } else if (argument.type == "block") {
      Spell(argument.parts, variant, line);
    } else if (argument.type != "pure-token") {
      line += fmt::format(" {}", ValueFor(argument));
    }
  }
}

std::string SeedFor(const Command& command, size_t variant) {
  const Sample* sample = std::ranges::find(kSamples, command.group, &Sample::group);
  if (sample == std::end(kSamples)) sample = &kSamples[command.group == "generic" ? 2 : 0];
  std::string name(command.name);
  std::ranges::replace(name, '|', ' ');
  std::string seed = std::string(variant == 1 ? sample->large : sample->small) + name;
  Spell(ParseSyntax(command.syntax), variant, seed);
  return seed + "\n";
}

constexpr std::string_view kStories[] = {
    "WATCH k\nMULTI\nSET k 1\nLPUSH k a\nINCR k\nEXEC\n",
    "BLMOVE k j LEFT RIGHT 0\nBZPOPMIN j 0\nRPUSH k a\n",
    "HELLO 3\nCLIENT TRACKING ON\nPSUBSCRIBE *\nGET k\nSET k 1 PX 1\n",
    "EVAL \"return {redis.call('SET',KEYS[1],1),redis.pcall(ARGV[1],'k')}\" 1 k GET\n",
    "EVAL \"return {ARGV[1]:gsub(ARGV[2],ARGV[3])}\" 0 a(b)1 (%a+)%b()[^x-z]-()%f[%z]$ %1%2\n",
    "EVAL \"return cjson.encode({cmsgpack.unpack(cmsgpack.pack(cjson.decode(ARGV[1])))})\" 0 [1]\n",
    "EVAL \"return {cmsgpack.unpack(ARGV[1])}\" 0 \"\\x92\\x01\\xa1a\"\n",
    "EVAL \"return {struct.unpack(ARGV[1],struct.pack(ARGV[1],1,'a'))}\" 0 >!4i2s\n",
    "FUNCTION LOAD \"#!lua name=a\\nredis.register_function('f',function() end)\"\nFCALL f 0\n",
};

Corpus CommandsCorpus() {
  std::set<std::string> seeds(std::begin(kStories), std::end(kStories));
  std::vector<std::string> dictionary = {"0",
                                         "1",
                                         "2",
                                         "-2",
                                         "a",
                                         "k",
                                         "-1",
                                         "(1",
                                         "[a",
                                         "inf",
                                         "-inf",
                                         "nan",
                                         "1e308",
                                         "+",
                                         "-",
                                         "*",
                                         "$",
                                         ">",
                                         "~",
                                         "j",
                                         "@a",
                                         "\"\"",
                                         "i64",
                                         "u8",
                                         "#",
                                         "200",
                                         "2147483648",
                                         "4294967296",
                                         "9223372036854775807",
                                         "-9223372036854775808",
                                         "-9223372036854775807",
                                         "18446744073709551615"};
  std::set<std::string> words;
  const CommandTable table(AllCommandFamilies());
  for (const Command& command : table.all()) {
    if (TestServer::IsLeftOut(command) || !command.subcommands.empty()) continue;
    for (size_t variant = 0; variant < 3; ++variant) seeds.insert(SeedFor(command, variant));
  }
  for (const std::string& seed : seeds) {
    for (std::string& word : SplitWords(seed).value_or(Request())) {
      if (word.find(' ') == std::string::npos) words.insert(std::move(word));
    }
  }
  dictionary.insert(dictionary.end(), words.begin(), words.end());
  return {{seeds.begin(), seeds.end()}, dictionary};
}

}  // namespace

const Target kCommands = {"commands", RunCommands, CommandsCorpus, /*has_words=*/true};

}  // namespace larder::fuzz
