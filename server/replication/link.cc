#include "server/replication/link.h"

#include <fmt/core.h>

#include <thread>

#include "encoding/text.h"
#include "engine/disk/disk_space.h"
#include "engine/engine.h"
#include "engine/system/log.h"
#include "server/config/address.h"
#include "server/config/options.h"
#include "server/replication/larder_link.h"
#include "server/replication/link_status.h"
#include "server/replication/redis/redis_link.h"
#include "server/replication/upstream_record.h"
#include "server/server.h"
#include "server/session/session.h"

namespace larder {
namespace {

int64_t TimeoutMillis(Server& server) { return server.options().repl_timeout * 1000; }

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

// Says who this side is and what it can do. True if the other is a Larder. A Redis that refuses
// some of this can still be followed.
StatusOr<bool> Introduce(Peer& primary, const Options& options) {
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
  if (answer.text == "LARDER") return true;
  // Valkey would otherwise fail to send a snapshot in which the fields of a hash expire.
  RETURN_IF_ERROR(primary.Ask({"REPLCONF", "version", "9.0.0"}).status());
  return false;
}

}  // namespace

Status RefusalOf(std::string_view request, const Peer::Answer& answer) {
  return IoError(fmt::format("the primary answered {} with {}{}", request,
                             Quote(answer.text.substr(0, 200)),
                             answer.text.starts_with("NOAUTH") ? ": set masterauth" : ""));
}

Link::Link(Server& server, LinkStatus& status, Upstream upstream)
    : server_(server),
      status_(status),
      upstream_(std::move(upstream)),
      primary_(TimeoutMillis(server)) {}

Link::~Link() {
  if (session_ != nullptr) server_.Forget(*session_);
}

void Link::Cancel() {
  cancelled_ = true;
  primary_.Interrupt();
}

Status Link::CheckWanted() const { return cancelled_ ? IoError("cancelled") : OkStatus(); }

Status Link::Run() {
  RETURN_IF_ERROR(CheckRoom());
  status_.state = LinkState::kConnecting;
  RETURN_IF_ERROR(primary_.Connect(upstream_.primary.host, upstream_.primary.port,
                                   server_.tls().contexts().replication));
  status_.state = LinkState::kHandshake;
  RETURN_IF_ERROR(Authenticate(primary_, server_.options()));
  ASSIGN_OR_RETURN(const bool is_larder, Introduce(primary_, server_.options()));
  session_ = std::make_shared<Session>(server_.NewClientId(),
                                       Endpoints{.remote = Describe(upstream_.primary)});
  session_->role = Session::Role::kPrimary;
  server_.Welcome(session_);
  NoteInput();
  return is_larder ? FollowLarder(*this) : FollowRedis(*this);
}

Status Link::Record(bool incomplete, const StreamPosition& position,
                    const std::function<Status(Transaction&)>& work) {
  return RunAlone(server_, [&](Transaction& txn) -> Status {
    RETURN_IF_ERROR(CheckWanted());
    if (work) RETURN_IF_ERROR(work(txn));
    upstream_.incomplete = incomplete;
    upstream_.position = position;
    WriteUpstream(txn, upstream_);
    status_.Mirror(upstream_);
    return OkStatus();
  });
}

Status Link::SetUnsynced(bool unsynced) {
  if (std::exchange(upstream_.unsynced, unsynced) == unsynced) return OkStatus();
  return Record(upstream_.incomplete, upstream_.position);
}

// It goes on for longer than a primary takes new data, since deletes may come next.
Status Link::CheckRoom() const {
  const DiskSpace& space = server_.engine().disk_space();
  if (!space.low() || space.free_bytes() > space.kept_bytes() / 2) return OkStatus();
  return IoError("this server's disk is full");
}

Status Link::AwaitTurnToWrite() const {
  while (server_.pause().scope() != Pause::Scope::kNone) {
    RETURN_IF_ERROR(CheckWanted());
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
  return CheckRoom();
}

void Link::NoteInput() {
  status_.heard_at = session_->active_at = SteadyMillis();
  primary_.set_timeout(TimeoutMillis(server_));
}

void Link::NoteStreaming(bool after_full_sync, int64_t offset) {
  Log(LogLevel::kNotice, fmt::format("{} the primary's stream at offset {}",
                                     after_full_sync ? "Joining" : "Resuming", offset));
  status_.received_offset = offset;
  status_.error.store({});
  status_.state = LinkState::kStreaming;
}

}  // namespace larder
