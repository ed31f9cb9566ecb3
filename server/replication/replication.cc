#include "server/replication/replication.h"

#include <fmt/core.h>

#include "engine/background_task.h"
#include "engine/commit_queue.h"
#include "engine/engine.h"
#include "engine/log.h"
#include "server/config/options.h"
#include "server/dispatch/blocked_clients.h"
#include "server/replication/address.h"
#include "server/replication/redis_link.h"
#include "server/replication/upstream_record.h"
#include "server/server.h"
#include "server/session.h"

namespace larder {
namespace {

constexpr std::chrono::seconds kRetryPeriod(1);

// Another primary may share the history, as after a failover. A promoted store leaves it for good.
Upstream Redirect(Upstream upstream, const Address& primary) {
  upstream.primary = primary;
  if (primary.empty()) upstream.position.history.clear();
  return upstream;
}

StatusOr<Address> PrimaryAtStart(const std::optional<Upstream>& stored, std::string_view option) {
  if (option.empty()) return stored ? stored->primary : Address();
  ASSIGN_OR_RETURN(Address wanted, ParseAddress(option));
  if (wanted.empty() || !stored || !stored->primary.empty()) return wanted;
  Log(LogLevel::kWarning,
      fmt::format("Ignoring `replicaof {}`: this directory was promoted, and following would "
                  "discard what was written since. Remove the option, or send REPLICAOF",
                  option));
  return Address();
}

void ReleaseBlockedClients(Server& server) {
  const Status cause = CodedError(
      "UNBLOCKED force unblock from blocking operation, instance state changed (master -> "
      "replica?)");
  for (const std::shared_ptr<Session>& session : server.sessions()) {
    if (session->blocked) server.blocked_clients().Release(session->id(), cause);
  }
}

}  // namespace

Replication::Replication(Server& server) : server_(server) {}

Replication::~Replication() { Stop(); }

Status Replication::LoadingError() {
  return CodedError("LOADING Redis is loading the dataset in memory");
}

Status Replication::ReadOnlyError() {
  return CodedError("READONLY You can't write against a read only replica.");
}

Status Replication::Start() {
  Guarded<std::string>& option = server_.options().replicaof;
  RETURN_IF_ERROR(RunAlone(server_, [&](Transaction& txn) -> Status {
    ASSIGN_OR_RETURN(const std::optional<Upstream> stored, ReadUpstream(txn));
    ASSIGN_OR_RETURN(const Address primary, PrimaryAtStart(stored, option.load()));
    option.store(FormatAddress(primary));
    if (!stored && primary.empty()) return OkStatus();
    const Upstream upstream = Redirect(stored.value_or(Upstream()), primary);
    if (upstream != stored) WriteUpstream(txn, upstream);
    Adopt(upstream);
    return OkStatus();
  }));
  return DiscardAbandonedSnapshot();
}

void Replication::Stop() {
  std::unique_lock lock(mutex_);
  stopping_ = true;
  if (link_ != nullptr) link_->Cancel();
  const std::unique_ptr<BackgroundTask> ending = std::move(thread_);
  lock.unlock();
}

StatusOr<bool> Replication::Follow(Call& call, const Address& primary) {
  ASSIGN_OR_RETURN(const std::optional<Upstream> stored, ReadUpstream(call.txn));
  const Upstream before = stored.value_or(Upstream());
  const bool tries_again = !primary.empty() && status_.state == LinkState::kStopped;
  if (before.primary == primary && !tries_again) return false;
  const Upstream after = Redirect(before, primary);
  WriteUpstream(call.txn, after);
  // At once, since a CONFIG REWRITE may come next in the same transaction.
  server_.options().replicaof.store(FormatAddress(primary));
  call.Defer([this, after] { Adopt(after); });
  return true;
}

// The link may be waiting for the locks that the caller holds, so it is not waited for. It looks at
// its cancellation under the locks of each commit.
void Replication::Adopt(const Upstream& upstream) {
  const bool follows = !upstream.primary.empty();
  const bool followed = following_.exchange(follows);
  server_.engine().KeepExpired(Engine::kFollowing, follows);
  if (follows && !followed) ReleaseBlockedClients(server_);
  if (follows) Log(LogLevel::kNotice, "Following " + Describe(upstream.primary));
  if (followed && !follows) Log(LogLevel::kNotice, "No longer following: accepting writes");

  const std::lock_guard lock(mutex_);
  if (link_ != nullptr) link_->Cancel();
  status_.Mirror(upstream);
  status_.received_offset = upstream.position.offset;
  status_.state = LinkState::kWaiting;
  status_.error.store({});
  status_.down_since = -1;
  if (follows && thread_ == nullptr && !stopping_) {
    thread_ = std::make_unique<BackgroundTask>("follower", kRetryPeriod, [this] { Attend(); });
  }
  if (thread_ != nullptr) thread_->Wake();
}

void Replication::Attend() {
  // The commit queue has logged any failure.
  DiscardAbandonedSnapshot().IgnoreError();
  std::unique_lock lock(mutex_);
  const Upstream upstream = status_.upstream.load();
  if (stopping_ || upstream.primary.empty() || status_.state == LinkState::kStopped) return;
  link_ = std::make_unique<RedisLink>(server_, status_, upstream);
  lock.unlock();
  const Status cause = link_->Run();
  lock.lock();
  if (status_.state.exchange(LinkState::kWaiting) == LinkState::kStreaming) {
    status_.down_since = SteadyMillis();
  }
  if (!link_->cancelled()) NoteFailure(upstream.primary, cause);
  link_.reset();
}

void Replication::NoteFailure(const Address& primary, const Status& cause) {
  const bool passing = cause.code() == IoError({}).code() && !server_.engine().commits().failed();
  if (!passing) status_.state = LinkState::kStopped;
  const std::string message(MessageOf(cause));
  if (message == status_.error.load()) return;
  status_.error.store(message);
  Log(LogLevel::kWarning, fmt::format(fmt::runtime(passing ? "No link to {}, trying again: {}"
                                                           : "Stopped following {}: {}"),
                                      Describe(primary), message));
}

// A promotion cannot do this itself, since the link may still be storing keys.
Status Replication::DiscardAbandonedSnapshot() {
  if (following() || !loading()) return OkStatus();
  return RunAlone(server_, [this](Transaction& txn) -> Status {
    if (following()) return OkStatus();
    Log(LogLevel::kWarning, "Discarding a snapshot that was only partly loaded: no key is left");
    RETURN_IF_ERROR(DiscardData(server_, txn));
    WriteUpstream(txn, {});
    status_.Mirror({});
    return OkStatus();
  });
}

}  // namespace larder
