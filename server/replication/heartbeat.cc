#include "server/replication/heartbeat.h"

#include <array>
#include <string>

#include "engine/commit/durability.h"
#include "server/session/session.h"

namespace larder {
namespace {

// After a diskless sync, Redis holds the stream back until it is acknowledged once more.
constexpr std::chrono::milliseconds kPeriod(250);

}  // namespace

// The thread that reads learns of a broken connection by itself.
Heartbeat::Heartbeat(Link& link, PrimaryKind primary, Durability& durability)
    : link_(link),
      primary_(primary),
      durability_(durability),
      thread_("heartbeat", kPeriod, [this] { Beat().IgnoreError(); }) {}

void Heartbeat::Advance(int64_t offset) {
  const MutexLock lock(mutex_);
  logged_ = {offset, durability_.marks().logged()};
}

// WAIT counts the first offset, which is as safe as an acknowledged write. WAITAOF counts FACK's.
Status Heartbeat::Beat() {
  const MutexLock lock(mutex_);
  Peer& peer = link_.primary();
  if (link_.session().killed()) peer.Interrupt();
  if (!logged_) return peer.Write(primary_ == PrimaryKind::kRedis ? "\n" : "REPLCONF ACK -1\r\n");
  if (durability_.marks().acknowledged() < logged_->group) RETURN_IF_ERROR(durability_.Sync());
  if (const GroupId synced = durability_.marks().synced(); synced >= syncing_.group) {
    synced_offset_ = synced >= logged_->group ? logged_->offset : syncing_.offset;
    syncing_ = *logged_;
  }
  const std::string logged = std::to_string(logged_->offset);
  const std::string synced = std::to_string(synced_offset_);
  return peer.Send(std::array<std::string_view, 5>{"REPLCONF", "ACK", logged, "FACK", synced});
}

}  // namespace larder
