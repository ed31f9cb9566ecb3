#include "server/replication/link.h"

#include <fmt/core.h>

#include <thread>

#include "encoding/text.h"
#include "engine/disk/disk_space.h"
#include "engine/system/log.h"
#include "server/config/address.h"
#include "server/config/options.h"
#include "server/dispatch/dispatcher.h"
#include "server/replication/link_status.h"
#include "server/replication/upstream_record.h"
#include "server/session/session.h"
#include "server/session/session_table.h"
#include "server/threads/steady_clock.h"
#include "server/transport/tls.h"

namespace larder {
namespace {

int64_t TimeoutMillis(const Options& options) { return options.repl_timeout * 1000; }

Status Authenticate(Peer& primary, const Options& options) {
  const std::string user = options.masteruser.load();
  const std::string password = options.masterauth.load();
  if (password.empty()) return OkStatus();
  ASSIGN_OR_RETURN(const Peer::Answer answer, user.empty() ? primary.Ask({"AUTH", password})
                                                           : primary.Ask({"AUTH", user, password}));
  if (!answer.is_error()) return OkStatus();
  // The error for an unknown command repeats its arguments, which must stay out of the log.
  if (answer.text.starts_with("ERR unknown command")) return IoError("the primary has no AUTH");
  return RefusalOf("AUTH", answer);
}

// Says who this side is and what it can do. A Redis that refuses some of this can still be
// followed.
StatusOr<PrimaryKind> Introduce(Peer& primary, const Options& options) {
  const std::string port = std::to_string(options.announced_port());
  RETURN_IF_ERROR(primary.Ask({"REPLCONF", "listening-port", port}).status());
  if (const std::string host = options.replica_announce_ip.load(); !host.empty()) {
    RETURN_IF_ERROR(primary.Ask({"REPLCONF", "ip-address", host}).status());
  }
  ASSIGN_OR_RETURN(const Peer::Answer answer,
                   primary.Ask({"REPLCONF", "capa", "eof", "capa", "psync2", "capa", "larder"}));
  if (answer.text.starts_with("NOAUTH") || answer.text.starts_with("NOPERM")) {
    return RefusalOf("REPLCONF", answer);
  }
  if (answer.text == "LARDER") return PrimaryKind::kLarder;
  // Valkey would otherwise fail to send a snapshot in which the fields of a hash expire.
  RETURN_IF_ERROR(primary.Ask({"REPLCONF", "version", "9.0.0"}).status());
  return PrimaryKind::kRedis;
}

}  // namespace

Status RefusalOf(std::string_view request, const Peer::Answer& answer) {
  return IoError(fmt::format("the primary answered {} with {}{}", request,
                             Quote(answer.text.substr(0, 200)),
                             answer.text.starts_with("NOAUTH") ? ": set masterauth" : ""));
}

Link::Link(const Parts& parts, Upstream upstream)
    : parts_(parts), upstream_(std::move(upstream)), primary_(TimeoutMillis(parts.options)) {}

Link::~Link() {
  if (session_ != nullptr) parts_.dispatcher.Disconnect(*session_);
}

void Link::Cancel() {
  cancelled_ = true;
  primary_.Interrupt();
}

Status Link::CheckWanted() const { return cancelled_ ? IoError("cancelled") : OkStatus(); }

StatusOr<PrimaryKind> Link::Connect() {
  RETURN_IF_ERROR(CheckRoom());
  parts_.status.state = LinkState::kConnecting;
  RETURN_IF_ERROR(primary_.Connect(upstream_.primary.host, upstream_.primary.port,
                                   parts_.tls.contexts().replication));
  parts_.status.state = LinkState::kHandshake;
  RETURN_IF_ERROR(Authenticate(primary_, parts_.options));
  ASSIGN_OR_RETURN(const PrimaryKind kind, Introduce(primary_, parts_.options));
  session_ = std::make_shared<Session>(parts_.sessions.NewId(),
                                       Endpoints{.remote = Describe(upstream_.primary)});
  session_->role = Session::Role::kPrimary;
  parts_.dispatcher.Connect(session_);
  NoteInput();
  return kind;
}

Status Link::Record(bool incomplete, const StreamPosition& position,
                    const std::function<Status(Transaction&)>& work) {
  return RunWithEveryLock(parts_.keyspace, [&](Transaction& txn) -> Status {
    RETURN_IF_ERROR(CheckWanted());
    if (work) RETURN_IF_ERROR(work(txn));
    upstream_.incomplete = incomplete;
    upstream_.position = position;
    WriteUpstream(txn, upstream_);
    parts_.status.Mirror(upstream_);
    return OkStatus();
  });
}

Status Link::SetUnsynced(bool unsynced) {
  if (std::exchange(upstream_.unsynced, unsynced) == unsynced) return OkStatus();
  return Record(upstream_.incomplete, upstream_.position);
}

// It goes on for longer than a primary takes new data, since deletes may come next.
Status Link::CheckRoom() const {
  const DiskSpace& space = parts_.disk_space;
  if (!space.low() || space.free_bytes() > space.kept_bytes() / 2) return OkStatus();
  return IoError("this server's disk is full");
}

Status Link::AwaitTurnToWrite() const {
  while (parts_.dispatcher.pause().scope() != Pause::Scope::kNone) {
    RETURN_IF_ERROR(CheckWanted());
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
  return CheckRoom();
}

void Link::NoteInput() {
  parts_.status.heard_at = session_->active_at = SteadyMillis();
  primary_.set_timeout(TimeoutMillis(parts_.options));
}

void Link::NoteStreaming(bool after_full_sync, int64_t offset) {
  Log(LogLevel::kNotice, fmt::format("{} the primary's stream at offset {}",
                                     after_full_sync ? "Joining" : "Resuming", offset));
  parts_.status.received_offset = offset;
  parts_.status.error.store({});
  parts_.status.state = LinkState::kStreaming;
}

}  // namespace larder
