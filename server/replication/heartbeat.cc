#include "server/replication/heartbeat.h"

#include <array>
#include <string>

#include "engine/commit_queue.h"
#include "engine/engine.h"
#include "server/net/peer.h"
#include "server/server.h"

namespace larder {
namespace {

// After a diskless sync, Redis holds the stream back until it is acknowledged once more.
constexpr std::chrono::milliseconds kPeriod(250);

}  // namespace

// The thread that reads learns of a broken connection by itself.
Heartbeat::Heartbeat(Server& server, Peer& primary)
    : server_(server),
      primary_(primary),
      thread_("heartbeat", kPeriod, [this] { Beat().IgnoreError(); }) {}

void Heartbeat::Advance(int64_t offset) {
  const std::lock_guard lock(mutex_);
  logged_ = {offset, server_.engine().commits().logged()};
}

// WAIT counts the first offset, which is as safe as an acknowledged write. WAITAOF counts FACK's.
Status Heartbeat::Beat() {
  const std::lock_guard lock(mutex_);
  if (!logged_) return primary_.Write("\n");
  CommitQueue& commits = server_.engine().commits();
  if (commits.acknowledged() < logged_->group) RETURN_IF_ERROR(commits.Sync());
  if (const GroupId synced = commits.synced(); synced >= syncing_.group) {
    synced_offset_ = synced >= logged_->group ? logged_->offset : syncing_.offset;
    syncing_ = *logged_;
  }
  const std::string logged = std::to_string(logged_->offset);
  const std::string synced = std::to_string(synced_offset_);
  return primary_.Send(std::array<std::string_view, 5>{"REPLCONF", "ACK", logged, "FACK", synced});
}

}  // namespace larder
