// The commands by which a replica, or redis-cli --rdb, gets a server's data.

#include <fmt/core.h>

#include <limits>

#include "encoding/frame.h"
#include "encoding/number.h"
#include "encoding/text.h"
#include "engine/disk/directory.h"
#include "engine/replication_log/replication_log.h"
#include "engine/transaction/keyspace.h"
#include "proto/replication.pb.h"
#include "server/backups/backups.h"
#include "server/commands/families.h"
#include "server/config/address.h"
#include "server/dispatch/dispatcher.h"
#include "server/dispatch/features.h"
#include "server/replication/replicas.h"
#include "server/replication/server_role.h"
#include "server/resp/bulk_sink.h"
#include "server/session/session.h"

namespace larder {
namespace {

// The filter is a list of words, and only one word is known.
Status CheckSnapshotFilter(std::string_view filter) {
  const auto words = SplitWords(filter);
  if (!words || words->empty()) return Error("Missing rdb-filter-only values");
  for (const std::string& word : *words) {
    if (!EqualsIgnoreCase(word, "functions")) {
      return Error(fmt::format("Unsupported rdb-filter-only option: {}", word));
    }
  }
  return OkStatus();
}

// REPLCONF ACK offset [FACK offset], which is never answered.
void Acknowledge(SessionCall& call, Replicas& replicas) {
  const auto offset_at = [&](size_t i) { return ParseInt(call.args[i]).value_or(-1); };
  replicas.Acknowledge(call.session, offset_at(2), call.args.Is(3, "FACK") ? offset_at(4) : -1);
}

// REPLCONF [option value ...]
Status ReplConf(SessionCall& call, Replicas& replicas) {
  if (call.args.size() % 2 == 0) return SyntaxError();
  if (call.args.Is(1, "ACK")) Acknowledge(call, replicas);
  if (call.args.Is(1, "ACK") || call.args.Is(1, "GETACK")) return OkStatus();
  Address announced = call.session.announced.load();
  bool is_larder = false;
  for (ArgReader options(call.args, 1); !options.done();) {
    if (options.Take("rdb-filter-only")) {
      RETURN_IF_ERROR(CheckSnapshotFilter(*options.Next()));
      call.session.syncs_only_functions = true;
    } else if (options.Take("rdb-only")) {
      RETURN_IF_ERROR(options.IntBetween(0, 1).status());
    } else if (options.Take("listening-port")) {
      ASSIGN_OR_RETURN(announced.port, options.IntBetween(0, std::numeric_limits<uint16_t>::max()));
    } else if (options.Take("ip-address")) {
      announced.host = *options.Next();
      if (!IsHost(announced.host)) return Error("REPLCONF ip-address is not a host's name");
    } else if (options.Take("capa")) {
      is_larder |= EqualsIgnoreCase(*options.Next(), "larder");
    } else {
      return Error(fmt::format("Unrecognized REPLCONF option: {}", *options.Next()));
    }
  }
  call.session.announced.store(announced);
  return call.reply.Simple(is_larder ? "LARDER" : "OK");
}

// Gives up a long snapshot once nobody will receive it.
class SnapshotReply final : public BulkSink {
 public:
  SnapshotReply(SessionCall& call, const Dispatcher& dispatcher)
      : BulkSink(call.reply, call.txn), session_(call.session), dispatcher_(dispatcher) {}

  Status Write(std::string_view bytes) override {
    if (dispatcher_.stopping()) return Error("the server is shutting down");
    if (session_.killed() || session_.HasHungUp()) return Error("the client has gone");
    return BulkSink::Write(bytes);
  }

 private:
  const Session& session_;
  const Dispatcher& dispatcher_;
};

// SYNC
Status Sync(SessionCall& call, Backups& backups, const Dispatcher& dispatcher) {
  using enum Backups::Contents;
  SnapshotReply snapshot(call, dispatcher);
  RETURN_IF_ERROR(backups.WriteSnapshot(
      call.session.syncs_only_functions ? kFunctions : kEverything, snapshot));
  // No stream of writes follows, and silence would pass for one.
  call.session.close_after_reply = true;
  return snapshot.Finish();
}

bool ReadsOurFormat(const proto::SyncRequest& request) {
  return request.format_version() >= kFormatVersion;
}

Status CheckCompatible(const proto::SyncRequest& request, int databases) {
  if (request.protocol_version() != kReplicationProtocol) {
    return Error(fmt::format("the replica speaks replication protocol {}, and the primary {}",
                             request.protocol_version(), kReplicationProtocol));
  }
  if (!ReadsOurFormat(request) && !request.hands_over()) {
    return Error(
        fmt::format("the primary's data has format {}: upgrade the replica first", kFormatVersion));
  }
  if (std::cmp_less(request.databases(), databases)) {
    return Error(
        fmt::format("the primary has {} databases: raise `databases` on the replica", databases));
  }
  return OkStatus();
}

Status TakeOver(Call& call, ServerRole& role, const ReplicationLog& log,
                const proto::SyncRequest& request) {
  if (!role.following()) return Error("PSYNC FAILOVER can't be sent to a master.");
  if (log.state().history.id != request.history()) {
    return Error("PSYNC FAILOVER replid must match my replid.");
  }
  return role.Follow(call, {}).status();
}

// PSYNC LARDER request
Status PSync(SessionCall& call, ServerRole& role, const ReplicationLog& log, Replicas& replicas) {
  if (!call.args.Is(1, "LARDER")) {
    // After any other code a Redis would go on to SYNC, and give up its own data for a snapshot
    // that nothing follows, or try again without a pause.
    call.session.close_after_reply = true;
    return CodedError(
        "NOMASTERLINK Larder cannot be the primary of a Redis replica: copy its data with "
        "redis-cli --rdb");
  }
  proto::SyncRequest request;
  if (!request.ParseFromString(std::string(call.args[2]))) return Error("malformed sync request");
  if (call.session.role != Session::Role::kClient) return Error("already a replica");
  RETURN_IF_ERROR(CheckCompatible(request, call.txn.keyspace().database_count()));
  RETURN_IF_ERROR(call.txn.keyspace().memory().CheckRoomFor(MemoryUse::kConnections, 0));
  if (request.hands_over()) {
    RETURN_IF_ERROR(TakeOver(call, role, log, request));
  } else if (role.is_stale()) {
    return CodedError("NOMASTERLINK Can't SYNC while not connected with my master");
  }
  if (!ReadsOurFormat(request)) {
    // In a rolling upgrade an older primary may hand over, but gets no record. An error would make
    // it a primary again; this way it asks anew, as a replica, and is told to upgrade.
    call.session.close_after_reply = true;
    return call.reply.Ok();
  }
  call.Defer([&replicas, &session = call.session,
              position = Position{request.history(), request.offset()}] {
    replicas.Attach(session, position);
  });
  return OkStatus();
}

constexpr uint32_t kAdministers = kAdmin | kNoScript;

// clang-format off
constexpr CommandRow kRows[] = {
    {"psync", -3, kAdministers | kNoMulti | kLocksEverything | kSlow, {}, With<PSync>,
     "replicationid offset", "Starts to feed a Larder replica. A Redis replica is refused."},
    {"replconf", -1, kAdministers | kLoading | kStale | kAllowBusy, {}, With<ReplConf>,
     "[option value [option value ...]]", "Tells a primary of a replica, and of its progress."},
    {"sync", 1, kAdministers | kNoMulti | kSlow, {}, With<Sync>,
     "", "Sends an RDB file of one moment, and closes the connection."},
};
// clang-format on

}  // namespace

CommandFamily SyncCommands() { return {"server", kRows}; }

}  // namespace larder
