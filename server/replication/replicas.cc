#include "server/replication/replicas.h"

#include <algorithm>

#include "engine/commit/durability.h"
#include "engine/replication/role.h"
#include "engine/replication_log/replication_log.h"
#include "engine/system/log.h"
#include "engine/transaction/keyspace.h"
#include "proto/replication.pb.h"
#include "server/config/options.h"
#include "server/dispatch/blocked_clients.h"
#include "server/replication/upstream_record.h"
#include "server/session/session.h"
#include "server/threads/steady_clock.h"

namespace larder {
namespace {

// Without an announced host, that of "host:port" or "[host]:port".
Address AddressOf(const Session& session) {
  Address address = session.announced.load();
  if (!address.host.empty()) return address;
  const std::string& remote = session.endpoints().remote;
  address.host = remote.substr(0, remote.rfind(':'));
  std::erase_if(address.host, [](char c) { return c == '[' || c == ']'; });
  return address;
}

std::string_view StateOf(const Feed& feed) {
  if (feed.logged_offset() >= 0) return "online";
  return feed.stage() == Feed::Stage::kPreparing ? "wait_bgsave" : "send_bulk";
}

}  // namespace

Replicas::Replicas(const Feed::Sources& sources, BlockedClients& blocked_clients)
    : sources_(sources), blocked_clients_(blocked_clients), needed_at_(SteadyMillis()) {}

Replicas::~Replicas() { Close(); }

void Replicas::Attach(Session& session, Position position) {
  // From here on the connection carries frames, and a reply would break them.
  session.reply_mode = Session::ReplyMode::kOff;
  session.role = Session::Role::kReplica;
  const MutexLock lock(mutex_);
  if (closed_) return session.Kill();
  feeds_.push_back(
      std::make_unique<Feed>(sources_, session.shared_from_this(), std::move(position)));
  empty_ = false;
}

void Replicas::Acknowledge(const Session& session, int64_t logged, int64_t synced) {
  if (session.role != Session::Role::kReplica) return;
  {
    const MutexLock lock(mutex_);
    for (const std::unique_ptr<Feed>& feed : feeds_) {
      if (&feed->session() == &session) feed->Acknowledge(logged, synced);
    }
  }
  CountGood();
  blocked_clients_.Poll();
}

// A feed's thread may commit, and so call Wake: it is never waited for under the mutex.
void Replicas::Close() {
  MutexLock lock(mutex_);
  closed_ = true;
  const std::vector<std::unique_ptr<Feed>> ending = std::exchange(feeds_, {});
  lock.Unlock();
}

std::vector<Replicas::Report> Replicas::reports() const {
  const MutexLock lock(mutex_);
  std::vector<Report> reports;
  for (const std::unique_ptr<Feed>& feed : feeds_) {
    if (feed->session().killed()) continue;
    reports.push_back({AddressOf(feed->session()), StateOf(*feed), feed->logged_offset(),
                       feed->synced_offset(), feed->silent_millis() / 1000});
  }
  return reports;
}

int64_t Replicas::Count(const std::function<bool(const Feed&)>& counts) const {
  const MutexLock lock(mutex_);
  return std::ranges::count_if(
      feeds_, [&](const auto& feed) { return !feed->session().killed() && counts(*feed); });
}

int64_t Replicas::CountLogged(int64_t offset) const {
  return Count([offset](const Feed& feed) { return feed.logged_offset() >= offset; });
}

int64_t Replicas::CountSynced(int64_t offset) const {
  return Count([offset](const Feed& feed) { return feed.synced_offset() >= offset; });
}

void Replicas::CountGood() {
  const int64_t max_lag = sources_.options.min_replicas_max_lag;
  good_ = Count([max_lag](const Feed& feed) {
    return feed.logged_offset() >= 0 && feed.silent_millis() / 1000 <= max_lag;
  });
}

void Replicas::OnOptionsChanged() {
  const Options& options = sources_.options;
  required_ = options.min_replicas_max_lag != 0 ? options.min_replicas_to_write.load() : 0;
  sources_.log.backlog().SetSize(options.repl_backlog_size, options.repl_backlog_limit);
}

void Replicas::Wake(bool urgent) {
  if (empty()) return;
  const MutexLock lock(mutex_);
  for (const std::unique_ptr<Feed>& feed : feeds_) feed->Wake(urgent);
}

void Replicas::Forward(Topic topic, std::string_view channel, std::string_view message) {
  if (empty()) return;
  proto::Publication publication;
  publication.mutable_channel()->assign(channel);
  publication.mutable_message()->assign(message);
  publication.set_sharded(topic == Topic::kShardChannel);
  const auto frame = std::make_shared<std::string>();
  AppendFrame(*frame, FrameType::kPublication, publication);
  const MutexLock lock(mutex_);
  const GroupId after = sources_.keyspace.durability().marks().enqueued();
  for (const std::unique_ptr<Feed>& feed : feeds_) feed->Forward(frame, after);
}

void Replicas::Tick() {
  std::vector<std::unique_ptr<Feed>> ended;
  {
    const MutexLock lock(mutex_);
    for (std::unique_ptr<Feed>& feed : feeds_) {
      if (feed->stage() == Feed::Stage::kEnded) ended.push_back(std::move(feed));
    }
    std::erase(feeds_, nullptr);
    empty_ = feeds_.empty();
  }
  CountGood();
  DropUnusedBacklog();
}

void Replicas::DropUnusedBacklog() {
  if (!empty() || IsReplica(sources_.keyspace) || !sources_.log.active()) {
    needed_at_ = SteadyMillis();
  }
  const int64_t ttl = sources_.options.repl_backlog_ttl;
  if (ttl == 0 || (SteadyMillis() - needed_at_) / 1000 < ttl) return;
  needed_at_ = SteadyMillis();
  // The commit queue has logged any failure.
  RunWithEveryLock(sources_.keyspace, [&](Transaction& /*txn*/) {
    if (!empty()) return OkStatus();
    Log(LogLevel::kNotice, "Dropping the replication backlog: no replica for repl-backlog-ttl");
    return SetReplicated(sources_.keyspace, false);
  }).IgnoreError();
}

}  // namespace larder
