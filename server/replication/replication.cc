#include "server/replication/replication.h"

#include <fmt/core.h>

#include "engine/commit/durability.h"
#include "engine/engine.h"
#include "engine/replication/role.h"
#include "engine/replication_log/replication_log.h"
#include "engine/system/background_task.h"
#include "engine/system/log.h"
#include "engine/transaction/key_locks.h"
#include "server/config/address.h"
#include "server/config/options.h"
#include "server/dispatch/blocked_clients.h"
#include "server/replication/failover.h"
#include "server/replication/link.h"
#include "server/replication/replicas.h"
#include "server/replication/upstream_record.h"
#include "server/server.h"
#include "server/session/session.h"

namespace larder {
namespace {

constexpr std::chrono::seconds kRetryPeriod(1);
constexpr std::chrono::milliseconds kTickPeriod(100);

// Another primary may share the history, as after a failover. A promoted store leaves it for good.
Upstream Redirect(Upstream upstream, const Address& primary) {
  upstream.unsynced = !primary.empty() && (upstream.unsynced || upstream.primary.empty());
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

Replication::Replication(Server& server)
    : server_(server), failover_(std::make_unique<Failover>(server)) {
  // What INFO says until Start, so that Sentinel does not take a replica for a primary.
  status_.Mirror({.primary = ParseAddress(server.options().replicaof.load()).value_or(Address()),
                  .unsynced = true});
}

Replication::~Replication() { Stop(); }

Status Replication::CheckRestrictions(uint32_t flags, bool has_written) const {
  const Options& options = server_.options();
  // The role cannot change before it has been read.
  if (loading() && ((flags & kLoading) == 0 || (!started_ && (flags & kLocksEverything) != 0))) {
    return CodedError("LOADING Redis is loading the dataset in memory");
  }
  // A failover holds writers back until it is known who is the primary.
  if (failover_->state() != Failover::State::kNone) return OkStatus();
  if (following() && (flags & kWrite) != 0) return ReadOnlyError();
  if (is_stale() && !options.replica_serve_stale_data && (flags & kStale) == 0) {
    return CodedError(
        "MASTERDOWN Link with MASTER is down and replica-serve-stale-data is set to 'no'.");
  }
  if (needs_replicas_ && (flags & kWrite) != 0 && !has_written &&
      server_.replicas().good() < options.min_replicas_to_write) {
    return CodedError("NOREPLICAS Not enough good replicas to write.");
  }
  return OkStatus();
}

void Replication::OnOptionsChanged() {
  const Options& options = server_.options();
  needs_replicas_ = options.min_replicas_to_write != 0 && options.min_replicas_max_lag != 0;
  server_.engine().replication_log().backlog().SetSize(options.repl_backlog_size,
                                                       options.repl_backlog_limit);
}

Status Replication::OnRecovery(Transaction& txn) {
  ASSIGN_OR_RETURN(const std::optional<Upstream> stored, ReadUpstream(txn));
  const Address primary = status_.upstream.load().primary;
  return stored.value_or(Upstream()).primary.empty() && primary.empty()
             ? OkStatus()
             : FollowAtOnce(txn, primary);
}

Status Replication::Start() {
  Guarded<std::string>& option = server_.options().replicaof;
  RETURN_IF_ERROR(RunAlone(server_, [&](Transaction& txn) -> Status {
    ASSIGN_OR_RETURN(const std::optional<Upstream> stored, ReadUpstream(txn));
    ASSIGN_OR_RETURN(const Address primary, PrimaryAtStart(stored, option.load()));
    if (stored || !primary.empty()) return FollowAtOnce(txn, primary);
    option.store({});
    status_.Mirror({});
    return OkStatus();
  }));
  ticker_ = std::make_unique<BackgroundTask>("replicas", kTickPeriod, [this] { Tick(); });
  return DiscardAbandonedSnapshot();
}

void Replication::Tick() {
  server_.replicas().Tick();
  failover_->Tick();
  const int64_t stop_at = stop_at_;
  if (stop_at != 0 && (SteadyMillis() >= stop_at || ReplicasHaveEverything())) server_.Stop();
}

void Replication::StopServerAfterReplicas() {
  const int64_t seconds = server_.options().shutdown_timeout;
  // A second request does not wait.
  if (server_.replicas().empty() || seconds == 0 || stop_at_ != 0 || !server_.busy().ok())
    return server_.Stop();
  Log(LogLevel::kNotice, "Holding writes back until the replicas have caught up");
  server_.pause().Begin(Pause::Scope::kWrites, Pause::Time::max());
  stop_at_ = SteadyMillis() + seconds * 1000;
}

// Those that are still in a full sync are not waited for.
bool Replication::ReplicasHaveEverything() const {
  KeyLocks locks(server_.engine().keyspace().lock_table());
  locks.AddEverything();
  if (!locks.Acquire(IoMode::kNoWait)) return false;
  const Status logged = server_.engine().keyspace().durability().WriteLog(IoMode::kNoWait);
  if (IsWouldBlock(logged)) return false;
  const Replicas& replicas = server_.replicas();
  return replicas.CountLogged(server_.engine().replication_log().logged_offset()) >=
         replicas.CountLogged(0);
}

void Replication::Stop() {
  ticker_.reset();
  server_.replicas().Close();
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

Status Replication::FollowAtOnce(Transaction& txn, const Address& primary) {
  ASSIGN_OR_RETURN(const std::optional<Upstream> stored, ReadUpstream(txn));
  const Upstream upstream = Redirect(stored.value_or(Upstream()), primary);
  // A store that has opened only for reading gets the record from OnRecovery.
  if (!server_.engine().keyspace().durability().marks().failed()) WriteUpstream(txn, upstream);
  server_.options().replicaof.store(FormatAddress(primary));
  Adopt(upstream);
  return OkStatus();
}

// The link may be waiting for the locks that the caller holds, so it is not waited for. It looks at
// its cancellation under the locks of each commit.
void Replication::Adopt(const Upstream& upstream) {
  const bool follows = !upstream.primary.empty();
  // The commit queue has logged any failure.
  SetReplica(server_.engine().keyspace(), follows).IgnoreError();
  const bool followed = following_.exchange(follows);
  server_.engine().keyspace().KeepExpired(Keyspace::kFollowing, follows);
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
  status_.primary_offset = 0;
  retry_at_ = failed_syncs_ = 0;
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
  if (stopping_ || upstream.primary.empty() ||
      server_.engine().keyspace().durability().marks().failed() ||
      status_.state == LinkState::kStopped)
    return;
  if (SteadyMillis() < retry_at_) return;
  link_ = std::make_unique<Link>(server_, status_, upstream);
  lock.unlock();
  const Status cause = link_->Run();
  lock.lock();
  const LinkState reached = status_.state.exchange(LinkState::kWaiting);
  if (reached == LinkState::kStreaming) {
    status_.down_since = SteadyMillis();
    failed_syncs_ = 0;
  } else if (reached == LinkState::kSyncing && !link_->cancelled()) {
    // Each attempt costs the primary a checkpoint.
    retry_at_ = SteadyMillis() + std::min((1000 << std::min(failed_syncs_++, 6)) - 1000, 60'000);
  }
  std::unique_ptr<Link> ended = std::move(link_);
  const bool failed = !ended->cancelled();
  if (failed) NoteFailure(upstream.primary, cause);
  lock.unlock();
  ended.reset();
  if (failed && failover_->state() == Failover::State::kHandingOver) {
    RunAlone(server_, [&](Transaction& txn) {
      return failover_->Abort(txn, MessageOf(cause));
    }).IgnoreError();
  }
}

void Replication::NoteFailure(const Address& primary, const Status& cause) {
  const bool passing = cause.code() == IoError({}).code() ||
                       server_.engine().keyspace().durability().marks().failed();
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
  if (following() || !status_.incomplete) return OkStatus();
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
