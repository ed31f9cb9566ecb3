#include "server/replication/heartbeat.h"

#include <array>
#include <string>

#include "engine/commit/durability.h"
#include "engine/engine.h"
#include "server/replication/link.h"
#include "server/server.h"
#include "server/session/session.h"

namespace larder {
namespace {

// After a diskless sync, Redis holds the stream back until it is acknowledged once more.
constexpr std::chrono::milliseconds kPeriod(250);

}  // namespace

// The thread that reads learns of a broken connection by itself.
Heartbeat::Heartbeat(Link& link, Primary primary)
    : link_(link),
      primary_(primary),
      thread_("heartbeat", kPeriod, [this] { Beat().IgnoreError(); }) {}

void Heartbeat::Advance(int64_t offset) {
  const std::lock_guard lock(mutex_);
  logged_ = {offset, link_.server().engine().keyspace().durability().marks().logged()};
}

// WAIT counts the first offset, which is as safe as an acknowledged write. WAITAOF counts FACK's.
Status Heartbeat::Beat() {
  const std::lock_guard lock(mutex_);
  Peer& peer = link_.primary();
  if (link_.session().killed()) peer.Interrupt();
  if (!logged_) return peer.Write(primary_ == Primary::kRedis ? "\n" : "REPLCONF ACK -1\r\n");
  Durability& commits = link_.server().engine().keyspace().durability();
  if (commits.marks().acknowledged() < logged_->group) RETURN_IF_ERROR(commits.Sync());
  if (const GroupId synced = commits.marks().synced(); synced >= syncing_.group) {
    synced_offset_ = synced >= logged_->group ? logged_->offset : syncing_.offset;
    syncing_ = *logged_;
  }
  const std::string logged = std::to_string(logged_->offset);
  const std::string synced = std::to_string(synced_offset_);
  return peer.Send(std::array<std::string_view, 5>{"REPLCONF", "ACK", logged, "FACK", synced});
}

}  // namespace larder
