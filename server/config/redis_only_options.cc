#include "server/config/redis_only_options.h"

#include <algorithm>
#include <initializer_list>

#include "encoding/number.h"
#include "encoding/text.h"
#include "server/config/syntax.h"

namespace larder {
namespace {

using Rows = std::vector<OptionRow>;

// Checks a value and gives the text that CONFIG GET shows for it.
struct Check {
  std::function<StatusOr<std::string>(std::string_view)> normalize;
  bool is_list = false;
};

template <typename T>
Check CheckOf(const Syntax<T>& syntax) {
  return {[=](std::string_view text) -> StatusOr<std::string> {
            ASSIGN_OR_RETURN(const T value, syntax.parse(text));
            return syntax.format(value);
          },
          syntax.is_list};
}

Check Switch() { return CheckOf(YesOrNo()); }
Check Count() { return CheckOf(Integer()); }
Check Size() { return CheckOf(MemorySize()); }
Check Text() { return CheckOf(AnyText()); }
Check Words() { return CheckOf(WordList()); }
Check Choice(const std::vector<std::string_view>& names) { return CheckOf(OneOf(names)); }

Check SavePoints() {
  return {[](std::string_view text) -> StatusOr<std::string> {
            ASSIGN_OR_RETURN(const std::vector<std::string> words, WordList().parse(text));
            const auto is_count = [](const std::string& word) { return ParseInt(word) >= 0; };
            if (words.size() % 2 != 0 || !std::ranges::all_of(words, is_count)) {
              return Error("Invalid save parameters");
            }
            return JoinWords(words);
          },
          true};
}

struct Ignored {
  std::string_view name;
  Check check;
  std::string_view initial;
  int flags = 0;
  std::string_view alias;
};

OptionValue Remembered(const Ignored& option) {
  const auto set = [=](Options& options, std::string_view text) -> Status {
    ASSIGN_OR_RETURN(std::string value, option.check.normalize(text));
    auto remembered = options.remembered.load();
    std::erase_if(remembered, [&](const auto& entry) { return entry.first == option.name; });
    remembered.emplace_back(option.name, std::move(value));
    options.remembered.store(std::move(remembered));
    return OkStatus();
  };
  const auto get = [=](const Options& options) {
    for (const auto& [name, value] : options.remembered.load()) {
      if (name == option.name) return value;
    }
    return std::string(option.initial);
  };
  return {"", option.check.is_list, set, get};
}

void AddIgnored(Rows& rows, std::string_view reason, std::initializer_list<Ignored> options) {
  for (const Ignored& option : options) {
    rows.push_back({option.name, Remembered(option), reason, option.flags, option.alias,
                    OptionSupport::kNoEffect});
  }
}

// An option that takes only the `harmless` values. It always reads as the first of them.
OptionRow Refused(std::string_view name, const std::vector<std::string_view>& harmless,
                  std::string_view advice, int flags = 0, std::string_view alias = {}) {
  const auto set = [=](Options& /*options*/, std::string_view text) {
    return std::ranges::count(harmless, ToLower(text)) > 0 ? OkStatus() : Error(advice);
  };
  const auto get = [=](const Options& /*options*/) {
    return std::string(harmless.empty() ? "" : harmless.front());
  };
  const std::string accepted = harmless.empty() ? "" : Quote(harmless.back());
  return {name, {accepted, true, set, get}, advice, flags, alias, OptionSupport::kRefused};
}

Rows RefusedRows() {
  constexpr int kDirective = kStartupOnly | kUnlistedOption;
  return {
      Refused(
          "maxmemory-policy", {"noeviction"},
          "Larder never evicts keys: use noeviction, and give keys an expiry to bound the data"),
      Refused(
          "cluster-enabled", {"no"},
          "Larder has no cluster mode: run one server and use a client that is not in cluster mode",
          kStartupOnly),
      Refused("loadmodule", {},
              "Larder cannot load modules: remove this, and keep the data that needs one in Redis",
              kDirective),
      Refused("rename-command", {},
              "Larder cannot rename or hide commands: remove this, and limit access with ACL rules",
              kDirective),
      Refused("replica-read-only", {"yes"},
              "a replica takes no writes: promote it with REPLICAOF NO ONE first", 0,
              "slave-read-only"),
  };
}

void AddPersistenceRows(Rows& rows) {
  AddIgnored(rows, "Every write goes to the write-ahead log; appendfsync says when it is synced.",
             {
                 {"save", SavePoints(), "3600 1 300 100 60 10000", kCumulativeOption},
                 {"appendonly", Switch(), "yes"},
                 {"appendfilename", Text(), "appendonly.aof", kStartupOnly},
                 {"appenddirname", Text(), "appendonlydir", kStartupOnly},
                 {"aof-load-truncated", Switch(), "yes"},
                 {"aof-rewrite-incremental-fsync", Switch(), "yes"},
                 {"aof-timestamp-enabled", Switch(), "no"},
                 {"aof-use-rdb-preamble", Switch(), "yes"},
                 {"auto-aof-rewrite-min-size", Size(), "67108864"},
                 {"auto-aof-rewrite-percentage", Count(), "100"},
                 {"no-appendfsync-on-rewrite", Switch(), "no"},
                 {"dbfilename", Text(), "dump.rdb", kProtectedOption},
                 {"rdb-del-sync-files", Switch(), "no"},
                 {"rdb-save-incremental-fsync", Switch(), "yes"},
                 {"rdbchecksum", Switch(), "yes"},
                 {"rdbcompression", Switch(), "yes"},
                 {"stop-writes-on-bgsave-error", Switch(), "yes"},
                 {"sanitize-dump-payload", Choice({"no", "yes", "clients"}), "no"},
                 {"shutdown-on-sigint", Words(), "default"},
                 {"shutdown-on-sigterm", Words(), "default"},
             });
}

void AddMemoryRows(Rows& rows) {
  AddIgnored(rows, "Data lives on disk, and Larder manages its memory within maxmemory by itself.",
             {
                 {"activedefrag", Switch(), "no"},
                 {"active-defrag-cycle-max", Count(), "25"},
                 {"active-defrag-cycle-min", Count(), "1"},
                 {"active-defrag-ignore-bytes", Size(), "104857600"},
                 {"active-defrag-max-scan-fields", Count(), "1000"},
                 {"active-defrag-threshold-lower", Count(), "10"},
                 {"active-defrag-threshold-upper", Count(), "100"},
                 {"activerehashing", Switch(), "yes"},
                 {"jemalloc-bg-thread", Switch(), "yes"},
                 {"lfu-decay-time", Count(), "1"},
                 {"lfu-log-factor", Count(), "10"},
                 {"list-compress-depth", Count(), "0"},
                 {"maxmemory-eviction-tenacity", Count(), "10"},
                 {"maxmemory-samples", Count(), "5"},
             });
}

void AddSchedulingRows(Rows& rows) {
  AddIgnored(rows, "Larder schedules its own work; threads sets the number of event loops.",
             {
                 {"hz", Count(), "10"},
                 {"dynamic-hz", Switch(), "yes"},
                 {"active-expire-effort", Count(), "1"},
                 {"io-threads", Count(), "1"},
                 {"io-threads-do-reads", Switch(), "no"},
                 {"lazyfree-lazy-eviction", Switch(), "no"},
                 {"lazyfree-lazy-expire", Switch(), "no"},
                 {"lazyfree-lazy-server-del", Switch(), "no"},
                 {"lazyfree-lazy-user-del", Switch(), "no"},
                 {"lazyfree-lazy-user-flush", Switch(), "no"},
                 {"max-new-connections-per-cycle", Count(), "10"},
             });
}

void AddProcessRows(Rows& rows) {
  AddIgnored(rows, "Larder leaves this to the service manager and the operating system.",
             {
                 {"supervised", Choice({"upstart", "systemd", "auto", "no"}), "no"},
                 {"server-cpulist", Text(), "", 0, "server_cpulist"},
                 {"bio-cpulist", Text(), "", 0, "bio_cpulist"},
                 {"bgsave-cpulist", Text(), "", 0, "bgsave_cpulist"},
                 {"aof-rewrite-cpulist", Text(), "", 0, "aof_rewrite_cpulist"},
                 {"disable-thp", Switch(), "yes"},
                 {"oom-score-adj", Choice({"no", "yes", "relative", "absolute"}), "no"},
                 {"oom-score-adj-values", Words(), "0 200 800"},
                 {"set-proc-title", Switch(), "yes"},
                 {"proc-title-template", Text(), "{title} {listen-addr} {server-mode}"},
                 {"socket-mark-id", Count(), "0"},
                 {"locale-collate", Text(), ""},
             });
}

void AddLoggingRows(Rows& rows) {
  AddIgnored(rows, "Only loglevel and logfile shape the log.",
             {
                 {"always-show-logo", Switch(), "no"},
                 {"crash-log-enabled", Switch(), "yes"},
                 {"crash-memcheck-enabled", Switch(), "yes"},
                 {"hide-user-data-from-log", Switch(), "no"},
                 {"ignore-warnings", Text(), ""},
                 {"syslog-enabled", Switch(), "no"},
                 {"syslog-facility", Text(), "local0"},
                 {"syslog-ident", Text(), "redis"},
             });
}

void AddAccessRows(Rows& rows) {
  AddIgnored(rows, "There is no DEBUG or MODULE, and no client can set a protected option.",
             {
                 {"enable-debug-command", Choice({"no", "yes", "local"}), "no", kStartupOnly},
                 {"enable-module-command", Choice({"no", "yes", "local"}), "no", kStartupOnly},
                 {"enable-protected-configs", Choice({"no", "yes", "local"}), "no", kStartupOnly},
             });
}

void AddReplicationRows(Rows& rows) {
  AddIgnored(rows, "Larder replicates in one way only.",
             {
                 {"bind-source-addr", Text(), ""},
                 {"propagation-error-behavior", Choice({"ignore", "panic", "panic-on-replicas"}),
                  "ignore"},
                 {"repl-disable-tcp-nodelay", Switch(), "no"},
                 {"repl-diskless-load", Choice({"disabled", "on-empty-db", "swapdb"}), "disabled"},
                 {"repl-diskless-sync", Switch(), "yes"},
                 {"repl-diskless-sync-delay", Count(), "5"},
                 {"repl-diskless-sync-max-replicas", Count(), "0"},
                 {"repl-ping-replica-period", Count(), "10", 0, "repl-ping-slave-period"},
                 {"replica-ignore-disk-write-errors", Switch(), "no"},
                 {"replica-ignore-maxmemory", Switch(), "yes", 0, "slave-ignore-maxmemory"},
                 {"replica-lazy-flush", Switch(), "no", 0, "slave-lazy-flush"},
             });
}

void AddClusterRows(Rows& rows) {
  AddIgnored(
      rows, "Larder has no cluster mode.",
      {
          {"cluster-allow-pubsubshard-when-down", Switch(), "yes"},
          {"cluster-allow-reads-when-down", Switch(), "no"},
          {"cluster-allow-replica-migration", Switch(), "yes"},
          {"cluster-announce-bus-port", Count(), "0"},
          {"cluster-announce-hostname", Text(), ""},
          {"cluster-announce-human-nodename", Text(), ""},
          {"cluster-announce-ip", Text(), ""},
          {"cluster-announce-port", Count(), "0"},
          {"cluster-announce-tls-port", Count(), "0"},
          {"cluster-config-file", Text(), "nodes.conf", kStartupOnly},
          {"cluster-link-sendbuf-limit", Size(), "0"},
          {"cluster-migration-barrier", Count(), "1"},
          {"cluster-node-timeout", Count(), "15000"},
          {"cluster-port", Count(), "0"},
          {"cluster-preferred-endpoint-type", Choice({"ip", "hostname", "unknown-endpoint"}), "ip"},
          {"cluster-replica-no-failover", Switch(), "no", 0, "cluster-slave-no-failover"},
          {"cluster-replica-validity-factor", Count(), "10", 0, "cluster-slave-validity-factor"},
          {"cluster-require-full-coverage", Switch(), "yes"},
      });
}

void AddTlsRows(Rows& rows) {
  AddIgnored(rows, "A loop takes a fixed number of new TLS clients in a turn.",
             {{"max-new-tls-connections-per-cycle", Count(), "1"}});
}

void AddInternalRows(Rows& rows) {
  AddIgnored(rows, "It is obsolete, or serves only to test Redis.",
             {
                 {"aof-disable-auto-gc", Switch(), "no", kUnlistedOption},
                 {"key-load-delay", Count(), "0", kUnlistedOption},
                 {"rdb-key-save-delay", Count(), "0", kUnlistedOption},
                 {"use-exit-on-panic", Switch(), "no", kUnlistedOption},
                 {"watchdog-period", Count(), "0", kUnlistedOption},
                 {"lua-replicate-commands", Switch(), "yes", kUnlistedOption},
                 {"list-max-ziplist-entries", Count(), "512", kUnlistedOption},
                 {"list-max-ziplist-value", Count(), "64", kUnlistedOption},
             });
}

}  // namespace

std::vector<OptionRow> RedisOnlyOptions() {
  Rows rows = RefusedRows();
  for (const auto add :
       {AddPersistenceRows, AddMemoryRows, AddSchedulingRows, AddProcessRows, AddLoggingRows,
        AddAccessRows, AddReplicationRows, AddClusterRows, AddTlsRows, AddInternalRows}) {
    add(rows);
  }
  return rows;
}

}  // namespace larder
