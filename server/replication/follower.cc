#include "server/replication/follower.h"

#include <fmt/core.h>

#include <algorithm>
#include <cassert>
#include <chrono>

#include "engine/commit/durability.h"
#include "engine/system/log.h"
#include "engine/transaction/key_locks.h"
#include "engine/transaction/keyspace.h"
#include "server/config/address.h"
#include "server/replication/failover.h"
#include "server/replication/larder_receiver.h"
#include "server/replication/link_status.h"
#include "server/replication/redis/redis_receiver.h"
#include "server/replication/server_role.h"
#include "server/threads/steady_clock.h"

namespace larder {
namespace {

constexpr std::chrono::seconds kRetryPeriod(1);

}  // namespace

// The link may be waiting for the locks that the caller holds, so it is not waited for. It looks at
// its cancellation under the locks of each commit.
void Follower::Redirect(const Upstream& upstream) {
  assert(parts_.keyspace.lock_table().IsWhollyLocked());
  const MutexLock lock(mutex_);
  if (link_ != nullptr) link_->Cancel();
  parts_.status.Reset(upstream);
  retry_at_ = failed_syncs_ = 0;
  if (!upstream.primary.empty() && thread_ == nullptr && !stopping_) {
    thread_ = std::make_unique<BackgroundTask>("follower", kRetryPeriod, [this] { Attempt(); });
  }
  if (thread_ != nullptr) thread_->Wake();
}

// The thread takes the mutex, so it is joined without it.
void Follower::Stop() {
  MutexLock lock(mutex_);
  stopping_ = true;
  if (link_ != nullptr) link_->Cancel();
  const std::unique_ptr<BackgroundTask> ending = std::move(thread_);
  lock.Unlock();
}

void Follower::Attempt() {
  // The commit queue has logged any failure.
  role_.DiscardAbandonedSnapshot().IgnoreError();
  Link* const link = BeginLink();
  if (link == nullptr) return;
  const Status cause = Follow(*link);
  if (EndLink(cause)) failover_.OnLinkFailure(cause);
}

Link* Follower::BeginLink() {
  const MutexLock lock(mutex_);
  const Upstream upstream = parts_.status.upstream.load();
  if (stopping_ || upstream.primary.empty() || parts_.keyspace.durability().marks().failed() ||
      parts_.status.state == LinkState::kStopped || SteadyMillis() < retry_at_) {
    return nullptr;
  }
  link_ = std::make_unique<Link>(parts_, upstream);
  return link_.get();
}

Status Follower::Follow(Link& link) const {
  ASSIGN_OR_RETURN(const PrimaryKind kind, link.Connect());
  return kind == PrimaryKind::kLarder ? larder_.Receive(link) : redis_.Receive(link);
}

bool Follower::EndLink(const Status& cause) {
  // Destroyed after the mutex is released, since that tells the observers of its session.
  std::unique_ptr<Link> ended;
  const MutexLock lock(mutex_);
  ended = std::move(link_);
  const bool failed = !ended->cancelled();
  const LinkState reached = parts_.status.state.exchange(LinkState::kWaiting);
  if (reached == LinkState::kStreaming) {
    parts_.status.down_since = SteadyMillis();
    failed_syncs_ = 0;
  } else if (reached == LinkState::kSyncing && failed) {
    // Each attempt costs the primary a checkpoint.
    retry_at_ = SteadyMillis() + std::min((1000 << std::min(failed_syncs_++, 6)) - 1000, 60'000);
  }
  if (failed) NoteFailure(ended->upstream().primary, cause);
  return failed;
}

void Follower::NoteFailure(const Address& primary, const Status& cause) const {
  const bool transient =
      cause.code() == IoError({}).code() || parts_.keyspace.durability().marks().failed();
  if (!transient) parts_.status.state = LinkState::kStopped;
  const std::string message(MessageOf(cause));
  if (message == parts_.status.error.load()) return;
  parts_.status.error.store(message);
  Log(LogLevel::kWarning, fmt::format(fmt::runtime(transient ? "No link to {}, trying again: {}"
                                                             : "Stopped following {}: {}"),
                                      Describe(primary), message));
}

}  // namespace larder
