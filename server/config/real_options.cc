#include "server/config/real_options.h"

#include <fmt/core.h>

#include <type_traits>

#include "encoding/ids.h"
#include "server/config/address.h"
#include "server/config/machine.h"
#include "server/config/output_limits.h"
#include "server/config/syntax.h"

namespace larder {
namespace {

constexpr int64_t kMaxInt = std::numeric_limits<int32_t>::max();
constexpr int64_t kMinMemory = 32 << 20;

template <typename Owner>
auto& PartOf(auto& options) {
  if constexpr (std::is_same_v<Owner, EncodingLimits>) {
    return options.encoding_limits;
  } else {
    return options;
  }
}

// A field of Options or of its EncodingLimits. An enum is stored by the index of its name.
template <typename Cell, typename Owner, typename T>
OptionValue Field(Cell Owner::* field, const Syntax<T>& syntax) {
  return {syntax.description, syntax.is_list,
          [=](Options& options, std::string_view text) -> Status {
            ASSIGN_OR_RETURN(const T value, syntax.parse(text));
            Cell& cell = PartOf<Owner>(options).*field;
            cell.store(static_cast<decltype(cell.load())>(value));
            return OkStatus();
          },
          [=](const Options& options) {
            return syntax.format(static_cast<T>((PartOf<Owner>(options).*field).load()));
          }};
}

StatusOr<int64_t> ParseMemoryBudget(std::string_view text) {
  ASSIGN_OR_RETURN(const int64_t bytes, MemorySize().parse(text));
  if (bytes >= kMinMemory) return bytes;
  if (bytes != 0) return Error("must be at least 32mb, or 0 for a quarter of the memory");
  const int64_t quarter = UsableMemory() / 4;
  if (quarter >= kMinMemory) return quarter;
  return Error(
      fmt::format("a quarter of the memory is {}mb, below the minimum of 32mb: set "
                  "maxmemory to 32mb or more",
                  quarter >> 20));
}

Syntax<int64_t> BudgetSize() {
  return {"0, or a size of 32mb or more", ParseMemoryBudget, MemorySize().format};
}

Syntax<int64_t> ShareOfMemory(int64_t least_megabytes) {
  const std::string description = fmt::format("0, or a size of {}mb or more", least_megabytes);
  const auto parse = [=](std::string_view text) -> StatusOr<int64_t> {
    ASSIGN_OR_RETURN(const int64_t bytes, MemorySize().parse(text));
    if (bytes == 0 || bytes >= least_megabytes << 20) return bytes;
    return Error("argument must be " + description);
  };
  return {description, parse, MemorySize().format};
}

// A percentage is kept as a negative number.
Syntax<int64_t> SizeOrPercent() {
  const auto parse = [](std::string_view text) -> StatusOr<int64_t> {
    const bool is_percent = text.ends_with('%');
    const StatusOr<int64_t> value = is_percent
                                        ? Integer(0, 100).parse(text.substr(0, text.size() - 1))
                                        : MemorySize().parse(text);
    if (!value.ok()) return Error("argument must be a memory or percent value");
    return is_percent ? -*value : *value;
  };
  const auto format = [](int64_t value) {
    return value < 0 ? fmt::format("{}%", -value) : MemorySize().format(value);
  };
  return {"a size, or 0% to 100%", parse, format};
}

Syntax<int64_t> ThreadCount() {
  Syntax<int64_t> syntax = Integer(0, 128);
  syntax.parse = [parse = syntax.parse](std::string_view text) -> StatusOr<int64_t> {
    ASSIGN_OR_RETURN(const int64_t threads, parse(text));
    return threads == 0 ? ThreadsFor(UsableCpus()) : threads;
  };
  return syntax;
}

Syntax<std::string> PrimaryAddress() {
  const auto parse = [](std::string_view text) -> StatusOr<std::string> {
    if (!text.empty()) RETURN_IF_ERROR(ParseAddress(text).status());
    return std::string(text);
  };
  return {"host port, or no one", parse, AnyText().format, /*is_list=*/true};
}

Syntax<std::string> HostName() {
  const auto parse = [](std::string_view text) -> StatusOr<std::string> {
    if (!text.empty() && !IsHost(text)) return Error("argument must be a host's name or address");
    return std::string(text);
  };
  return {"host", parse, AnyText().format};
}

std::vector<OptionRow> ConnectionRows() {
  return {
      {"port", Field(&Options::port, Integer(0, 65535)), "The TCP port without TLS; 0 for none.",
       kStartupOnly},
      {"bind", Field(&Options::bind, WordList()),
       "The addresses to listen on. One that starts with - may be unavailable.", kStartupOnly},
      {"unixsocket", Field(&Options::unixsocket, FilePath()), "A Unix socket to listen on as well.",
       kStartupOnly},
      {"unixsocketperm", Field(&Options::unixsocketperm, Permissions()),
       "The mode of that socket; 0 leaves it to the umask.", kStartupOnly},
      {"tcp-backlog", Field(&Options::tcp_backlog, Integer(0, kMaxInt)),
       "How many connections may wait to be accepted.", kStartupOnly},
      {"tcp-keepalive", Field(&Options::tcp_keepalive, Integer(0, kMaxInt)),
       "Seconds of silence before a peer is probed; 0 never probes."},
      {"timeout", Field(&Options::timeout, Integer(0, kMaxInt)),
       "Seconds after which an idle client is dropped; 0 keeps it."},
      {"maxclients", Field(&Options::maxclients, Integer(1, std::numeric_limits<uint32_t>::max())),
       "The most clients connected at once, if the limit on open files allows as many."},
      {"protected-mode", Field(&Options::protected_mode, YesOrNo()),
       "Serve only local clients while the default user has no password."},
      {"requirepass", Field(&Options::requirepass, AnyText()),
       "The default user's password; empty for none.", kSecretOption},
      {"aclfile", Field(&Options::aclfile, FilePath()),
       "The file of users that is read at the start and by ACL LOAD, and written by ACL SAVE.",
       kStartupOnly},
      {"acl-pubsub-default",
       Field(&Options::acl_all_channels, OneOf({"resetchannels", "allchannels"})),
       "Whether a new user or selector starts with no channel or with all."},
      {"acllog-max-len", Field(&Options::acllog_max_len, Integer()),
       "How many entries ACL LOG keeps."},
      {"proto-max-bulk-len", Field(&Options::proto_max_bulk_len, MemorySize(1 << 20)),
       "The longest argument or string."},
      {"client-query-buffer-limit", Field(&Options::client_query_buffer_limit, MemorySize(1 << 20)),
       "The most unprocessed input that one client may have."},
      {"maxmemory-clients", Field(&Options::maxmemory_clients, SizeOrPercent()),
       "Memory for all clients' buffers, beyond which they wait; 0 derives it from maxmemory."},
      {"client-output-buffer-limit",
       {"class hard soft seconds ...", true, SetOutputLimits, FormatOutputLimits},
       "Unsent output at which a client is dropped. The class replica has no effect."},
  };
}

std::vector<OptionRow> TlsRows() {
  return {
      {"tls-port", Field(&Options::tls_port, Integer(0, 65535)),
       "The TCP port with TLS; 0 for none.", kStartupOnly},
      {"tls-cert-file", Field(&Options::tls_cert_file, FilePath()),
       "The server's certificate, followed by any intermediate ones."},
      {"tls-key-file", Field(&Options::tls_key_file, FilePath()), "Its private key."},
      {"tls-key-file-pass", Field(&Options::tls_key_file_pass, AnyText()),
       "The passphrase of that key.", kSecretOption},
      {"tls-client-cert-file", Field(&Options::tls_client_cert_file, FilePath()),
       "The certificate to show to other servers; empty for the server's own."},
      {"tls-client-key-file", Field(&Options::tls_client_key_file, FilePath()), "Its private key."},
      {"tls-client-key-file-pass", Field(&Options::tls_client_key_file_pass, AnyText()),
       "The passphrase of that key.", kSecretOption},
      {"tls-ca-cert-file", Field(&Options::tls_ca_cert_file, FilePath()),
       "The authorities that vouch for clients and other servers."},
      {"tls-ca-cert-dir", Field(&Options::tls_ca_cert_dir, FilePath()),
       "A directory of such authorities, prepared by openssl rehash."},
      {"tls-auth-clients", Field(&Options::tls_auth_clients, OneOf({"no", "yes", "optional"})),
       "Whether a client must show a certificate."},
      {"tls-replication", Field(&Options::tls_replication, YesOrNo()),
       "Connect to the primary with TLS."},
      {"tls-cluster", Field(&Options::tls_cluster, YesOrNo()), "MIGRATE connects with TLS."},
      {"tls-protocols", Field(&Options::tls_protocols, AnyText()),
       "The versions to allow; empty for TLSv1.2 and TLSv1.3."},
      {"tls-ciphers", Field(&Options::tls_ciphers, AnyText()),
       "The ciphers up to TLS 1.2, in OpenSSL's notation."},
      {"tls-ciphersuites", Field(&Options::tls_ciphersuites, AnyText()),
       "The cipher suites of TLS 1.3."},
      {"tls-prefer-server-ciphers", Field(&Options::tls_prefer_server_ciphers, YesOrNo()),
       "Choose a cipher by the server's order, not the client's."},
      {"tls-dh-params-file", Field(&Options::tls_dh_params_file, FilePath()),
       "Parameters for the DHE ciphers; empty for OpenSSL's."},
      {"tls-session-caching", Field(&Options::tls_session_caching, YesOrNo()),
       "Let clients resume a session, which shortens the handshake."},
      {"tls-session-cache-size", Field(&Options::tls_session_cache_size, Integer(0, kMaxInt)),
       "The most sessions that the server keeps; 0 is no limit."},
      {"tls-session-cache-timeout", Field(&Options::tls_session_cache_timeout, Integer(0, kMaxInt)),
       "Seconds for which a session can be resumed."},
  };
}

std::vector<OptionRow> ProcessRows() {
  return {
      {"dir", Field(&Options::dir, FilePath()), "The data directory.", kProtectedOption},
      {"databases", Field(&Options::databases, Integer(1, kMaxDatabases)),
       "How many databases SELECT can choose from.", kStartupOnly},
      {"maxmemory", Field(&Options::maxmemory, BudgetSize()),
       "The memory budget, not a limit on data; 0 is a quarter of the machine's or cgroup's."},
      {"hot-cache-size", Field(&Options::hot_cache_size, MemorySize()),
       "Memory for the values in most use; 0 derives it from maxmemory."},
      {"appendfsync", Field(&Options::appendfsync, OneOf({"always", "everysec", "no"})),
       "When the write-ahead log is synced to the disk."},
      {"threads", Field(&Options::threads, ThreadCount()),
       "Event loops; 0 is half of the usable CPUs, from 1 to 16.", kStartupOnly},
      {"loglevel",
       Field(&Options::loglevel, OneOf({"debug", "verbose", "notice", "warning", "nothing"})),
       "The least important messages that are logged."},
      {"logfile", Field(&Options::logfile, FilePath()),
       "The log's file; empty for standard output.", kStartupOnly},
      {"pidfile", Field(&Options::pidfile, FilePath()),
       "A file that holds the process id while the server runs.", kStartupOnly},
      {"daemonize", Field(&Options::daemonize, YesOrNo()),
       "Leave the terminal and run in the background.", kStartupOnly},
      {"metrics-port", Field(&Options::metrics_port, Integer(0, 65535)),
       "The HTTP port of the metrics, the health check and the status page; 0 turns it off.",
       kStartupOnly},
      {"metrics-bind", Field(&Options::metrics_bind, AnyText()),
       "The one address of that port, which asks for no password.", kStartupOnly},
  };
}

std::vector<OptionRow> FeatureRows() {
  return {
      {"notify-keyspace-events", Field(&Options::notify_keyspace_events, EventLetters()),
       "The keyspace notifications to publish."},
      {"busy-reply-threshold", Field(&Options::busy_reply_threshold, Integer()),
       "Milliseconds that a script runs before other clients get BUSY.", 0, "lua-time-limit"},
      {"lua-memory-limit", Field(&Options::lua_memory_limit, ShareOfMemory(4)),
       "What scripts and functions may hold together; 0 derives it from maxmemory."},
      {"max-transaction-size", Field(&Options::max_transaction_size, ShareOfMemory(1)),
       "What a command, MULTI or script may hold in memory; 0 derives it from maxmemory."},
      {"max-reply-size", Field(&Options::max_reply_size, MemorySize(1 << 20)),
       "The longest reply that may wait in a scratch file."},
      {"slowlog-log-slower-than", Field(&Options::slowlog_log_slower_than, Integer(-1)),
       "Microseconds from which a command enters the slow log; -1 logs none."},
      {"slowlog-max-len", Field(&Options::slowlog_max_len, Integer()),
       "How many entries the slow log keeps."},
      {"latency-monitor-threshold", Field(&Options::latency_monitor_threshold, Integer()),
       "Milliseconds from which LATENCY records an event; 0 records none."},
      {"latency-tracking", Field(&Options::latency_tracking, YesOrNo()),
       "Keep a latency histogram for each command."},
      {"latency-tracking-info-percentiles",
       Field(&Options::latency_tracking_info_percentiles, Percentiles()),
       "The percentiles that INFO latencystats shows."},
      {"tracking-table-max-keys", Field(&Options::tracking_table_max_keys, Integer()),
       "The most keys tracked for client-side caching; 0 is no limit."},
  };
}

std::vector<OptionRow> ReplicationRows() {
  return {
      {"replicaof", Field(&Options::replicaof, PrimaryAddress()),
       "The Larder or Redis to copy and follow. If empty, the one that the directory followed "
       "last.",
       kStartupOnly, "slaveof"},
      {"masterauth", Field(&Options::masterauth, AnyText()),
       "The password to give to that primary.", kSecretOption},
      {"masteruser", Field(&Options::masteruser, AnyText()),
       "The user that the password is for; empty for the default one.", kSecretOption},
      {"repl-timeout", Field(&Options::repl_timeout, Integer(1, kMaxInt)),
       "Seconds of silence after which either side ends a replication link."},
      {"repl-backlog-size", Field(&Options::repl_backlog_size, MemorySize(1)),
       "How much of the replication stream is kept on disk for replicas that come back."},
      {"repl-backlog-limit", Field(&Options::repl_backlog_limit, MemorySize(1)),
       "How much of it is kept for a connected replica that is syncing or behind."},
      {"repl-backlog-ttl", Field(&Options::repl_backlog_ttl, Integer(0, kMaxInt)),
       "Seconds without a replica after which a primary drops its backlog; 0 never does."},
      {"min-replicas-to-write", Field(&Options::min_replicas_to_write, Integer(0, kMaxInt)),
       "Refuse writes while fewer replicas than this are online.", 0, "min-slaves-to-write"},
      {"min-replicas-max-lag", Field(&Options::min_replicas_max_lag, Integer(0, kMaxInt)),
       "Seconds of silence after which a replica does not count for that; 0 turns the check off.",
       0, "min-slaves-max-lag"},
      {"replica-priority", Field(&Options::replica_priority, Integer(0, kMaxInt)),
       "Sentinel promotes the replica with the lowest, and never one with 0.", 0, "slave-priority"},
      {"replica-announce-ip", Field(&Options::replica_announce_ip, HostName()),
       "The address at which a replica says that it can be reached.", 0, "slave-announce-ip"},
      {"replica-announce-port", Field(&Options::replica_announce_port, Integer(0, 65535)),
       "The same for the port; 0 is the one that it listens on.", 0, "slave-announce-port"},
      {"replica-announced", Field(&Options::replica_announced, YesOrNo()),
       "Whether Sentinel tells clients of this replica."},
      {"replica-serve-stale-data", Field(&Options::replica_serve_stale_data, YesOrNo()),
       "Whether a replica serves reads while its link is down.", 0, "slave-serve-stale-data"},
      {"shutdown-timeout", Field(&Options::shutdown_timeout, Integer(0, kMaxInt)),
       "Seconds for which a stopping server waits for its replicas to catch up."},
  };
}

std::vector<OptionRow> EncodingRows() {
  using Limits = EncodingLimits;
  return {
      {"hash-max-listpack-entries", Field(&Limits::hash_max_listpack_entries, Integer()),
       "The most fields in a hash that clients see as a listpack.", 0, "hash-max-ziplist-entries"},
      {"hash-max-listpack-value", Field(&Limits::hash_max_listpack_value, MemorySize()),
       "The longest field or value in such a hash.", 0, "hash-max-ziplist-value"},
      {"list-max-listpack-size",
       Field(&Limits::list_max_listpack_size, Integer(-kMaxInt - 1, kMaxInt)),
       "The most items in a list that clients see as a listpack; -1 to -5 mean 4kb to 64kb.", 0,
       "list-max-ziplist-size"},
      {"set-max-intset-entries", Field(&Limits::set_max_intset_entries, Integer()),
       "The most members in a set that clients see as an intset."},
      {"set-max-listpack-entries", Field(&Limits::set_max_listpack_entries, Integer()),
       "The most members in a set that clients see as a listpack."},
      {"set-max-listpack-value", Field(&Limits::set_max_listpack_value, Integer()),
       "The longest member in such a set."},
      {"zset-max-listpack-entries", Field(&Limits::zset_max_listpack_entries, Integer()),
       "The most members in a sorted set that clients see as a listpack.", 0,
       "zset-max-ziplist-entries"},
      {"zset-max-listpack-value", Field(&Limits::zset_max_listpack_value, MemorySize()),
       "The longest member in such a sorted set.", 0, "zset-max-ziplist-value"},
      {"hll-sparse-max-bytes", Field(&Limits::hll_sparse_max_bytes, MemorySize()),
       "The size at which a HyperLogLog turns dense."},
      {"stream-node-max-bytes", Field(&Limits::stream_node_max_bytes, MemorySize()),
       "The size of a stream node, the unit of approximate trimming."},
      {"stream-node-max-entries", Field(&Limits::stream_node_max_entries, Integer()),
       "The most entries in such a node."},
  };
}

}  // namespace

std::vector<OptionRow> RealOptions() {
  std::vector<OptionRow> rows;
  for (const auto& group : {ProcessRows(), ConnectionRows(), TlsRows(), FeatureRows(),
                            ReplicationRows(), EncodingRows()}) {
    rows.insert(rows.end(), group.begin(), group.end());
  }
  return rows;
}

Status FillMachineDefaults(Options& options) {
  if (options.maxmemory == 0) {
    ASSIGN_OR_RETURN(options.maxmemory, ParseMemoryBudget("0"));
  }
  if (options.threads == 0) options.threads = ThreadsFor(UsableCpus());
  return OkStatus();
}

}  // namespace larder
