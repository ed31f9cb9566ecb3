#include "server/replication/replication.h"

#include <chrono>

#include "engine/transaction/keyspace.h"
#include "server/dispatch/dispatcher.h"
#include "server/replication/replicas.h"
#include "server/scripting/scripting.h"
#include "server/session/session.h"
#include "server/session/session_table.h"

namespace larder {
namespace {

constexpr std::chrono::milliseconds kTickPeriod(100);

void ReleaseBlockedClients(const SessionTable& sessions, BlockedClients& blocked_clients) {
  const Status cause = CodedError(
      "UNBLOCKED force unblock from blocking operation, instance state changed (master -> "
      "replica?)");
  for (const std::shared_ptr<Session>& session : sessions.All()) {
    if (session->blocked) blocked_clients.Release(session->id(), cause);
  }
}

}  // namespace

Replication::Replication(const Arguments& given)
    : sessions_(given.sessions),
      blocked_clients_(given.dispatcher.blocked_clients()),
      replicas_(given.replicas),
      role_(given.options, given.keyspace, given.scripting.functions(), status_,
            std::bind_front(&Replication::OnRoleChange, this)),
      failover_(given.keyspace, given.log, role_, replicas_, given.dispatcher.pause(),
                given.wake_clients),
      shutdown_(given.options, given.keyspace, given.log, replicas_, given.dispatcher,
                given.stop_server),
      check_(given.options, role_, replicas_, failover_),
      report_(given.options, given.log, role_, replicas_, failover_, given.run_id),
      larder_receiver_({given.keyspace, given.log, given.scripting, blocked_clients_,
                        given.subscriptions, replicas_, failover_}),
      redis_receiver_(given.options, given.keyspace, given.scripting.functions(), given.dispatcher),
      follower_({given.options, given.tls, given.keyspace, given.disk_space, given.dispatcher,
                 given.sessions, status_},
                larder_receiver_, redis_receiver_, role_, failover_) {}

Status Replication::Start() {
  RETURN_IF_ERROR(role_.Load());
  ticker_ = std::make_unique<BackgroundTask>("replicas", kTickPeriod, [this] { Tick(); });
  return role_.DiscardAbandonedSnapshot();
}

void Replication::Stop() {
  ticker_.reset();
  replicas_.Close();
  follower_.Stop();
}

void Replication::OnRoleChange(const Upstream& upstream, bool was_following) {
  if (role_.following() && !was_following) ReleaseBlockedClients(sessions_, blocked_clients_);
  follower_.Redirect(upstream);
}

void Replication::Tick() {
  replicas_.Tick();
  failover_.Tick();
  shutdown_.Tick();
}

}  // namespace larder
