// The current value of every option. Any thread may read one at any time.

#ifndef LARDER_SERVER_CONFIG_OPTIONS_H_
#define LARDER_SERVER_CONFIG_OPTIONS_H_

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "engine/commit/sync_policy.h"
#include "engine/system/log.h"
#include "engine/transaction/encoding_limits.h"
#include "server/threads/guarded.h"

namespace larder {

// A client is cut off at `hard` bytes of unsent output, or after `soft_seconds` above `soft`. Zero
// means no limit.
struct OutputLimit {
  std::atomic<int64_t> hard = 0;
  std::atomic<int64_t> soft = 0;
  std::atomic<int64_t> soft_seconds = 0;
};

// The bits of notify_keyspace_events beside the EventClass ones: its letters K and E.
inline constexpr uint32_t kKeyspaceChannels = 1 << 30;
inline constexpr uint32_t kKeyeventChannels = 1U << 31;

// What a TLS client must show: no certificate, a good one, or either.
enum class ClientCertificates { kNo, kYes, kOptional };

struct Options {
  // The port at which a replica tells its primary that it can be reached.
  int64_t announced_port() const {
    if (replica_announce_port != 0) return replica_announce_port;
    return tls_replication && tls_port != 0 ? tls_port : port;
  }
  // What lua-memory-limit and max-transaction-size come to.
  int64_t LuaMemoryLimit() const { return OrShareOfMemory(lua_memory_limit); }
  int64_t TransactionLimit() const { return OrShareOfMemory(max_transaction_size); }
  int64_t OrShareOfMemory(int64_t limit) const {
    if (limit != 0) return limit;
    return std::max(maxmemory / 8, std::clamp<int64_t>(maxmemory / 2, 64 << 20, 256 << 20));
  }

  // The absolute path of the file that the options came from; empty without one.
  Guarded<std::string> config_file;

  std::atomic<int64_t> port = 6379;
  // An address that starts with "-" may be unavailable.
  Guarded<std::vector<std::string>> bind{{"127.0.0.1", "-::1"}};
  Guarded<std::string> unixsocket;
  std::atomic<int64_t> unixsocketperm = 0;
  std::atomic<int64_t> tcp_backlog = 511;
  std::atomic<int64_t> tcp_keepalive = 300;
  std::atomic<int64_t> timeout = 0;
  std::atomic<int64_t> maxclients = 10000;
  std::atomic<bool> protected_mode = true;
  Guarded<std::string> requirepass;
  // The words of each `user` line: a name, and then rules.
  Guarded<std::vector<std::vector<std::string>>> users;
  Guarded<std::string> aclfile;
  // acl-pubsub-default is allchannels.
  std::atomic<bool> acl_all_channels = false;
  std::atomic<int64_t> acllog_max_len = 128;

  std::atomic<int64_t> tls_port = 0;
  Guarded<std::string> tls_cert_file;
  Guarded<std::string> tls_key_file;
  Guarded<std::string> tls_key_file_pass;
  Guarded<std::string> tls_client_cert_file;
  Guarded<std::string> tls_client_key_file;
  Guarded<std::string> tls_client_key_file_pass;
  Guarded<std::string> tls_ca_cert_file;
  Guarded<std::string> tls_ca_cert_dir;
  Guarded<std::string> tls_dh_params_file;
  Guarded<std::string> tls_protocols;
  Guarded<std::string> tls_ciphers;
  Guarded<std::string> tls_ciphersuites;
  std::atomic<ClientCertificates> tls_auth_clients = ClientCertificates::kYes;
  std::atomic<bool> tls_prefer_server_ciphers = false;
  std::atomic<bool> tls_replication = false;
  std::atomic<bool> tls_cluster = false;
  std::atomic<bool> tls_session_caching = true;
  std::atomic<int64_t> tls_session_cache_size = 20480;
  std::atomic<int64_t> tls_session_cache_timeout = 300;

  Guarded<std::string> dir{"data"};
  std::atomic<int64_t> databases = 16;
  std::atomic<int64_t> maxmemory = 0;
  // Zero leaves it to be derived from maxmemory.
  std::atomic<int64_t> hot_cache_size = 0;
  std::atomic<SyncPolicy> appendfsync = SyncPolicy::kEverySecond;
  std::atomic<int64_t> threads = 0;

  // "host port", "no one", or empty to leave it to what the directory remembers.
  Guarded<std::string> replicaof;
  Guarded<std::string> masterauth;
  Guarded<std::string> masteruser;
  std::atomic<int64_t> repl_timeout = 60;
  std::atomic<int64_t> repl_backlog_size = 1 << 30;
  std::atomic<int64_t> repl_backlog_limit = int64_t{64} << 30;
  std::atomic<int64_t> repl_backlog_ttl = 86400;
  std::atomic<int64_t> min_replicas_to_write = 0;
  std::atomic<int64_t> min_replicas_max_lag = 10;
  std::atomic<int64_t> replica_priority = 100;
  Guarded<std::string> replica_announce_ip;
  std::atomic<int64_t> replica_announce_port = 0;
  std::atomic<bool> replica_announced = true;
  std::atomic<bool> replica_serve_stale_data = true;
  std::atomic<int64_t> shutdown_timeout = 10;

  std::atomic<LogLevel> loglevel = LogLevel::kNotice;
  Guarded<std::string> logfile;
  Guarded<std::string> pidfile;
  std::atomic<bool> daemonize = false;
  std::atomic<int64_t> metrics_port = 0;
  Guarded<std::string> metrics_bind{"127.0.0.1"};

  std::atomic<int64_t> proto_max_bulk_len = 512 << 20;
  std::atomic<int64_t> client_query_buffer_limit = 1 << 30;
  // Bytes, or if negative a percentage of maxmemory. Zero leaves it to be derived.
  std::atomic<int64_t> maxmemory_clients = 0;
  OutputLimit normal_output_limit;
  OutputLimit replica_output_limit{256 << 20, 64 << 20, 60};
  OutputLimit pubsub_output_limit{32 << 20, 8 << 20, 60};

  std::atomic<uint32_t> notify_keyspace_events = 0;
  std::atomic<int64_t> busy_reply_threshold = 5000;
  // Zero leaves each of these two to be derived from maxmemory.
  std::atomic<int64_t> lua_memory_limit = 0;
  std::atomic<int64_t> max_transaction_size = 0;
  std::atomic<int64_t> max_reply_size = int64_t{16} << 30;
  std::atomic<int64_t> slowlog_log_slower_than = 10000;
  std::atomic<int64_t> slowlog_max_len = 128;
  std::atomic<int64_t> latency_monitor_threshold = 0;
  std::atomic<bool> latency_tracking = true;
  Guarded<std::vector<double>> latency_tracking_info_percentiles{{50, 99, 99.9}};
  std::atomic<int64_t> tracking_table_max_keys = 1000000;

  EncodingLimits encoding_limits;

  // The names and values of the options without an effect that have been set.
  Guarded<std::vector<std::pair<std::string_view, std::string>>> remembered;
};

}  // namespace larder

#endif  // LARDER_SERVER_CONFIG_OPTIONS_H_
