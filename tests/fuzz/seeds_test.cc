#include <gtest/gtest.h>

#include "encoding/text.h"
#include "tests/fuzz/target.h"
#include "tests/fuzz/test_server.h"

namespace larder::fuzz {
namespace {

TEST(Fuzzing, EachTargetAcceptsItsSeeds) {
  for (const Target* target : kTargets) {
    const Corpus corpus = target->corpus();
    EXPECT_FALSE(corpus.seeds.empty()) << target->name;
    for (const std::string& seed : corpus.seeds) {
      EXPECT_TRUE(target->run(seed)) << target->name << ": " << Quote(seed);
    }
  }
  TestServer::Close();
}

// There is no key, so MIGRATE would not connect even if it ran.
TEST(Fuzzing, NothingReachesACommandThatIsLeftOut) {
  EXPECT_EQ(TestServer::Empty().Run(
                "MIGRATE 127.0.0.1 0 k 0 1\n"
                "EVAL \"return redis.pcall('MIG' .. 'RATE', '127.0.0.1', 0, 'k', 0, 1)\" 0\n"
                "MULTI\nCONFIG SET timeout 1\nEXEC"),
            "-ERR left out\r\n-ERR left out\r\n+OK\r\n+QUEUED\r\n*1\r\n-ERR left out\r\n");
  TestServer::Close();
}

}  // namespace
}  // namespace larder::fuzz
