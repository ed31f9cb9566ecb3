// Options from files and arguments, CONFIG GET, SET and REWRITE, and the generated texts.

#include <gtest/gtest.h>

#include <array>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <random>
#include <sstream>

#include "server/config/command_line.h"
#include "server/config/machine.h"
#include "server/config/option_table.h"
#include "server/config/reference.h"
#include "server/config/runtime.h"

namespace larder {
namespace {

namespace fs = std::filesystem;
using WordViews = std::vector<std::string_view>;

std::string Contents(const fs::path& path) {
  std::ostringstream bytes;
  bytes << std::ifstream(path).rdbuf();
  return bytes.str();
}

class ConfigTest : public testing::Test {
 protected:
  void SetUp() override { ASSERT_NE(mkdtemp(folder_.data()), nullptr); }
  void TearDown() override { fs::remove_all(folder_); }

  std::string Write(const std::string& name, std::string_view bytes) {
    const fs::path path = fs::path(folder_) / name;
    fs::create_directories(path.parent_path());
    std::ofstream(path) << bytes;
    return path;
  }

  // These give the error's message without the folder, or an empty one.
  std::string Load(const WordViews& arguments) {
    return Text(LoadOptions(arguments, options_, notices_));
  }
  std::string LoadFile(std::string_view bytes) { return Load({Write("l.conf", bytes)}); }
  std::string Set(const WordViews& words) { return Text(SetOptions(options_, words)); }
  std::string Rewrite() { return Text(RewriteConfigFile(options_)); }

  std::string Text(const Status& status) const {
    std::string text(MessageOf(status));
    for (size_t at = 0; (at = text.find(folder_)) != std::string::npos;)
      text.erase(at, folder_.size() + 1);
    return text;
  }

  std::string Get(std::string_view name) const {
    return GetOptions(options_, WordViews{name}).at(0).second;
  }
  std::string File() const { return Contents(options_.config_file.load()); }

  void ExpectRewriteToLoadBack() {
    ASSERT_EQ(Rewrite(), "");
    Options loaded;
    ASSERT_EQ(Text(LoadOptions(WordViews{options_.config_file.load()}, loaded, notices_)), "");
    EXPECT_EQ(GetOptions(loaded, WordViews{"*"}), GetOptions(options_, WordViews{"*"})) << File();
  }

  std::string folder_ = testing::TempDir() + "larder-config-XXXXXX";
  Options options_;
  std::vector<std::string> notices_;
};

TEST_F(ConfigTest, ArgumentsOverrideTheFile) {
  const std::string path = Write("l.conf", "port 1\ntimeout 2\n");
  ASSERT_EQ(Load({path, "--port", "3", "--bind", "::1", "-10.0.0.1", "--save", "--requirepass",
                  "--x", "--databases 4", "--hot-cache-size", "1"}),
            "");
  EXPECT_EQ(options_.port, 3);
  EXPECT_EQ(options_.timeout, 2);
  EXPECT_EQ(options_.databases, 4);
  EXPECT_EQ(options_.hot_cache_size, 1);
  EXPECT_EQ(options_.bind.load(), (std::vector<std::string>{"::1", "-10.0.0.1"}));
  EXPECT_EQ(options_.requirepass.load(), "--x");
  EXPECT_EQ(Get("save"), "");
}

TEST_F(ConfigTest, ReadsAFileHoweverAnEditorSavedIt) {
  ASSERT_EQ(LoadFile("\xef\xbb\xbfPORT\t\"7\"\r\n  # it's\r\n\r\nMaxMemory '64MB'\rappendfsync "
                     "NO\nhot-cache-size 2K"),
            "");
  EXPECT_EQ(options_.port, 7);
  EXPECT_EQ(options_.maxmemory, 64 << 20);
  EXPECT_EQ(options_.appendfsync, SyncPolicy::kNo);
  EXPECT_EQ(options_.hot_cache_size, 2000);
}

TEST_F(ConfigTest, ErrorsNameThePlaceAndTheCause) {
  EXPECT_EQ(LoadFile("\r\nport 65536"),
            "l.conf:2: port: argument must be between 0 and 65535 inclusive");
  EXPECT_EQ(LoadFile("maxmemroy 1gb"),
            "l.conf:1: unknown option \"maxmemroy\"; did you mean maxmemory?");
  EXPECT_EQ(LoadFile("xylophone 1"), "l.conf:1: unknown option \"xylophone\"");
  EXPECT_EQ(LoadFile("dir \"a"), "l.conf:1: a quote is not closed, or is not followed by a space");
  EXPECT_EQ(LoadFile("hz fast"), "l.conf:1: hz: argument couldn't be parsed into an integer");
  EXPECT_EQ(Load({"--port"}), "command line: port: needs a value");
  EXPECT_EQ(Load({"--requirepass=x"}),
            "command line: requirepass: put a space before the value, not \"=\"");
  EXPECT_EQ(Load({folder_ + "/no"}),
            "cannot read the config file \"no\": No such file or directory");
  EXPECT_NE(LoadFile({"\xff\xfep\0", 4}).find("UTF-16"), std::string::npos);
  EXPECT_NE(LoadFile("maxmemory 31mb").find("at least 32mb"), std::string::npos);
  EXPECT_NE(LoadFile("port 1 # one").find("takes one value"), std::string::npos);
}

TEST_F(ConfigTest, AMistypedOptionGetsTheRightSpelling) {
  EXPECT_EQ(LoadFile("INCLDUE x"), "l.conf:1: unknown option \"incldue\"; did you mean include?");
  EXPECT_EQ(LoadFile("max_clients 1"),
            "l.conf:1: unknown option \"max_clients\"; did you mean maxclients?");
  EXPECT_EQ(LoadFile("requirepass\xc2\xa0secret"),
            "l.conf:1: requirepass: put a space before the value, not a no-break space");
  EXPECT_EQ(LoadFile("bind = ::1"), "l.conf:1: bind: takes its value without \"=\"");
  const std::string advice = "command line: an option has two dashes and its whole name: ";
  EXPECT_EQ(Load({"-p", "7000"}), advice + "use --port");
  EXPECT_EQ(Load({"--timeout", "1", "-p", "7000"}), advice + "use --port");
  EXPECT_EQ(Load({Write("l.conf", ""), "-dir", "x"}), advice + "use --dir");
  EXPECT_EQ(Load({"-asecret"}), advice + "see --help");
  EXPECT_EQ(Load({"--slowlog-log-slower-than", "-1"}), "");
}

TEST_F(ConfigTest, IncludesFilesInOrderButNotForever) {
  Write("d/1.conf", "port 1\ntimeout 1");
  Write("d/2.conf", "port 2");
  ASSERT_EQ(LoadFile("include " + folder_ + "/d/*.conf"), "");
  EXPECT_EQ(options_.port, 2);
  EXPECT_EQ(options_.timeout, 1);
  EXPECT_NE(LoadFile("include " + folder_ + "/l.conf").find("nested too deeply"),
            std::string::npos);
}

TEST_F(ConfigTest, AnOptionWithoutEffectGetsOneNoticeAndIsRemembered) {
  EXPECT_EQ(Get("appendonly"), "yes");
  ASSERT_EQ(LoadFile("save 9 1\nsave 3 10\nmaxmemory-policy noeviction\ncluster-enabled no"), "");
  EXPECT_EQ(Get("save"), "9 1 3 10");
  ASSERT_EQ(notices_.size(), 1);
  EXPECT_NE(notices_[0].find("l.conf:1: save has no effect"), std::string::npos);
  ASSERT_EQ(Set({"slave-priority", "5"}), "");
  EXPECT_EQ(Get("replica-priority"), "5");
}

TEST_F(ConfigTest, RefusesWhatAnApplicationWouldMiss) {
  for (const std::string line : {"maxmemory-policy allkeys-lru", "cluster-enabled yes",
                                 "loadmodule m.so", "rename-command KEYS ''"}) {
    EXPECT_TRUE(
        LoadFile(line).starts_with("l.conf:1: " + line.substr(0, line.find(' ')) + ": Larder "))
        << line;
  }
}

TEST_F(ConfigTest, ZeroMeansWhatSuitsTheMachine) {
  ASSERT_EQ(Load({}), "");
  EXPECT_EQ(options_.maxmemory, UsableMemory() / 4);
  EXPECT_EQ(options_.threads, ThreadsFor(UsableCpus()));
  ASSERT_EQ(Set({"maxmemory", "32mb"}), "");
  ASSERT_EQ(Set({"maxmemory", "0"}), "");
  EXPECT_EQ(options_.maxmemory, UsableMemory() / 4);
  EXPECT_EQ(ThreadsFor(1), 1);
  EXPECT_EQ(ThreadsFor(8), 4);
  EXPECT_EQ(ThreadsFor(64), 16);
}

TEST_F(ConfigTest, HonoursTheLimitsOfAnAncestorInCgroupV2) {
  Write("proc/self/cgroup", "0::/a/b\n");
  Write("sys/fs/cgroup/a/b/memory.max", "max\n");
  Write("sys/fs/cgroup/a/b/cpu.max", "max 100000\n");
  Write("sys/fs/cgroup/a/memory.max", "4096\n");
  Write("sys/fs/cgroup/a/cpu.max", "50000 100000\n");
  EXPECT_EQ(UsableMemory(folder_), 4096);
  EXPECT_EQ(UsableCpus(folder_), 1);
}

TEST_F(ConfigTest, HonoursTheLimitsOfAContainerInCgroupV1) {
  Write("proc/self/cgroup", "3:cpu,cpuacct:/docker/x\n2:memory:/docker/x\n");
  Write("sys/fs/cgroup/memory/memory.limit_in_bytes", "8192\n");
  Write("sys/fs/cgroup/cpu/cpu.cfs_quota_us", "100000\n");
  Write("sys/fs/cgroup/cpu/cpu.cfs_period_us", "100000\n");
  EXPECT_EQ(UsableMemory(folder_), 8192);
  EXPECT_EQ(UsableCpus(folder_), 1);
}

TEST_F(ConfigTest, GetListsEachMatchingNameOnce) {
  const std::vector<std::pair<std::string, std::string>> expected = {
      {"hash-max-listpack-value", "64"}, {"hash-max-ziplist-value", "64"}};
  EXPECT_EQ(GetOptions(options_, WordViews{"HASH-*-value", "hash*value", "", "key-load-*"}),
            expected);
  EXPECT_EQ(Get("key-load-delay"), "0");
}

TEST_F(ConfigTest, GetShowsValuesInRedisForm) {
  ASSERT_EQ(Set({"notify-keyspace-events", "KEA", "latency-tracking-info-percentiles", "50.0 100 0",
                 "client-output-buffer-limit", "replica 1kb 2 3", "lua-time-limit", "7"}),
            "");
  EXPECT_EQ(Get("notify-keyspace-events"), "AKE");
  EXPECT_EQ(Get("latency-tracking-info-percentiles"), "50 100 0");
  EXPECT_EQ(Get("client-output-buffer-limit"),
            "normal 0 0 0 slave 1024 2 3 pubsub 33554432 8388608 60");
  EXPECT_EQ(options_.busy_reply_threshold, 7);
}

TEST_F(ConfigTest, AFailedSetChangesNothingAndAnswersAsRedisDoes) {
  const std::vector<std::array<std::string, 3>> cases = {
      {"dir", "x", "can't set protected config"},
      {"Databases", "1", "can't set immutable config"},
      {"TIMEOUT", "1", "duplicate parameter"},
      {"maxmemory", "99999999999gb", "argument must be a memory value"},
      {"protected-mode", "1", "argument must be 'yes' or 'no'"},
      {"client-output-buffer-limit", "normal 1 1 1 x 1 1 1",
       "Invalid client class specified in buffer limit configuration."},
      {"save", "1", "Invalid save parameters"}};
  for (const auto& [name, value, cause] : cases) {
    EXPECT_EQ(Set({"timeout", "9", name, value}),
              "CONFIG SET failed (possibly related to argument '" + name + "') - " + cause);
  }
  EXPECT_EQ(Set({"x", "1"}), "Unknown option or number of arguments for CONFIG SET - 'x'");
  EXPECT_EQ(Set({"timeout", "1", "hz"}), "syntax error");
  EXPECT_EQ(GetOptions(options_, WordViews{"*"}), GetOptions(Options(), WordViews{"*"}));
}

TEST_F(ConfigTest, RewriteKeepsCommentsOrderModeAndLinks) {
  const std::string target = Write("real", "# a\r\nlua-time-limit 1\r\nMAXMEMORY 64mb\r\n# b");
  fs::permissions(target, fs::perms{0640});
  fs::create_symlink(target, folder_ + "/link");
  ASSERT_EQ(Load({folder_ + "/link"}), "");
  ASSERT_EQ(Set({"lua-time-limit", "2", "hz", "3"}), "");
  ASSERT_EQ(Rewrite(), "");
  EXPECT_EQ(Contents(target), "# a\r\nbusy-reply-threshold 2\r\nMAXMEMORY 64mb\r\n# b\r\nhz 3\r\n");
  EXPECT_EQ(fs::status(target).permissions(), fs::perms{0640});
}

TEST_F(ConfigTest, RewriteLeavesDerivedValuesOutAndRecreatesTheFile) {
  ASSERT_EQ(LoadFile("port 1"), "");
  fs::remove(options_.config_file.load());
  ASSERT_EQ(Rewrite(), "");
  EXPECT_EQ(File(), "port 1\n");
}

TEST_F(ConfigTest, RewriteNeedsAFileThatLoads) {
  EXPECT_EQ(Rewrite(), "The server is running without a config file");
  ASSERT_EQ(LoadFile(""), "");
  Write("l.conf", "port");
  EXPECT_EQ(Rewrite(), "Rewriting config file: l.conf:1: port: needs a value");
  EXPECT_EQ(File(), "port");
}

TEST_F(ConfigTest, RewriteOverridesIncludedFiles) {
  ASSERT_EQ(LoadFile("timeout 1\ninclude " + Write("i", "timeout 2\nsave 1 1")), "");
  ASSERT_EQ(Set({"timeout", "0", "save", "2 2", "client-output-buffer-limit", "normal 1 2 3"}), "");
  ExpectRewriteToLoadBack();
}

TEST_F(ConfigTest, RewriteKeepsAnyBytesAsData) {
  ASSERT_EQ(LoadFile(""), "");
  std::mt19937 random(1);
  std::string password = "\nport 1\n# \"'\\";
  for (int round = 0; round < 20; ++round) {
    ASSERT_EQ(Set({"requirepass", password, "oom-score-adj-values", password}), "");
    ExpectRewriteToLoadBack();
    password.resize(random() % 12);
    for (char& byte : password) byte = static_cast<char>(random());
  }
}

TEST_F(ConfigTest, EveryRowHasItsOwnNamesAndAcceptsItsDefault) {
  ASSERT_EQ(Load({}), "");
  for (const OptionRow& row : OptionTable()) {
    EXPECT_EQ(FindOption(row.name), &row) << row.name;
    EXPECT_TRUE(row.alias.empty() || FindOption(row.alias) == &row) << row.name;
    if (row.support == OptionSupport::kRefused && row.value.description.empty()) continue;
    const std::string value = Get(row.name);
    EXPECT_EQ(Text(row.value.set(options_, value)), "") << row.name;
    EXPECT_EQ(Get(row.name), value) << row.name;
  }
}

TEST_F(ConfigTest, PasswordsAreSecret) {
  EXPECT_TRUE(IsSecretOption("RequirePass"));
  EXPECT_FALSE(IsSecretOption("port"));
}

TEST_F(ConfigTest, UsageShowsRangesAndDefaults) {
  EXPECT_NE(Usage().find("--port <0 to 65535> (default: 6379)"), std::string::npos);
}

}  // namespace
}  // namespace larder
