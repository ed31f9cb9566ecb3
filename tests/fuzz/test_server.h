#ifndef LARDER_TESTS_FUZZ_TEST_SERVER_H_
#define LARDER_TESTS_FUZZ_TEST_SERVER_H_

#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "engine/transaction/database.h"
#include "server/dispatch/command.h"

namespace larder {

struct Options;
class Server;

namespace fuzz {

// A real server on a temporary folder, whose loops never run: requests go straight to the
// dispatcher. The commands that IsLeftOut names only fail, also in MULTI and in scripts.
class TestServer {
 public:
  // The process's server.
  static TestServer& Any();
  // The same with no keys. Now and then it is closed, checked whole and made anew.
  static TestServer& Empty();
  // Checks and removes that server, if there is one. The end of the process does so too.
  static void Close();
  // Those that open sockets, stop the server, sleep, write files or change who may do what.
  static bool IsLeftOut(const Command& command);

  TestServer();
  ~TestServer();

  // Runs lines as one client, and after each one that blocks as another, until the work allowed is
  // used up. Returns the replies. So that short lines can make large values, one that starts with a
  // number runs so many times with "#" for the count, and a word that starts with "@" is padded.
  std::string Run(std::string_view lines);

  // Runs `work` on database 0, with bounded work, and drops what it has written.
  void Try(const std::function<void(Database)>& work);

  // Requires that every key is sound.
  void VerifyKeys();

 private:
  std::string RunRequest(Args request);
  void Connect();

  std::string folder_;
  std::unique_ptr<Options> options_;
  std::unique_ptr<Server> server_;
  std::vector<std::shared_ptr<Session>> sessions_;
  uint64_t last_client_id_ = 0;
};

// Whether an error only says that a run has used up the work allowed.
inline bool IsOutOfWork(const Status& status) { return absl::IsDeadlineExceeded(status); }

// For each type, lines that give the key "k" a small value, and lines that give it a large one.
struct Sample {
  // The family of the commands for it.
  std::string_view group;
  std::string_view small;
  std::string_view large;
};

inline constexpr Sample kSamples[] = {
    {"string", "SET k 10\n", "SET k @a\nSETRANGE k 70000 @b\n"},
    {"hash", "HSET k a 1 b 2\n", "4 HSET k @# # a 1\nHEXPIRE k 1000 FIELDS 1 a\n"},
    {"list", "RPUSH k a 1 b\n", "4 RPUSH k @# a #\n"},
    {"set", "SADD k 1 2\n", "4 SADD k @# a #\n"},
    {"sorted-set", "ZADD k 1 a 2 b\n", "4 ZADD k # @# 1 a\n"},
    {"stream", "XADD k 1-1 a 1\nXGROUP CREATE k a 0\nXREADGROUP GROUP a a STREAMS k >\n",
     "4 XADD k 1-* a @#\nXGROUP CREATE k a 0\nXREADGROUP GROUP a @b STREAMS k >\nXDEL k 1-1\n"},
    {"hyperloglog", "PFADD k a b\n", "PFADD k a\nPFDEBUG TODENSE k\n"},
    {"geo", "GEOADD k 1 1 a 2 2 b\n", "4 GEOADD k 1 # @# 1 1 a\n"},
};

}  // namespace fuzz
}  // namespace larder

#endif  // LARDER_TESTS_FUZZ_TEST_SERVER_H_
