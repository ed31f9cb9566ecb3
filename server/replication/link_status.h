#ifndef LARDER_SERVER_REPLICATION_LINK_STATUS_H_
#define LARDER_SERVER_REPLICATION_LINK_STATUS_H_

#include <atomic>
#include <cstdint>
#include <string>

#include "encoding/upstream.h"
#include "server/threads/guarded.h"

namespace larder {

enum class LinkState {
  // Until the next attempt.
  kWaiting,
  kConnecting,
  kHandshake,
  kSyncing,
  kStreaming,
  // Another attempt would fail in the same way.
  kStopped,
};

// How the following of a primary is going. Any thread may read it.
struct LinkStatus {
  // Takes on what a transaction has written. REQUIRES: its locks are still held.
  void Mirror(const Upstream& written) {
    upstream.store(written);
    incomplete = written.incomplete;
  }

  // The same for a new role, which has had no link yet.
  void Reset(const Upstream& written) {
    Mirror(written);
    received_offset = written.position.offset;
    state = LinkState::kWaiting;
    error.store({});
    down_since = -1;
    primary_offset = 0;
  }

  Guarded<Upstream> upstream;
  std::atomic<bool> incomplete = false;

  std::atomic<LinkState> state = LinkState::kWaiting;
  // Why the latest attempt ended. Empty once one gets as far as the stream.
  Guarded<std::string> error;
  // These are times of SteadyMillis(). The second is -1 if the link was never up.
  std::atomic<int64_t> heard_at = 0;
  std::atomic<int64_t> down_since = -1;
  // The offset up to which the stream has been received.
  std::atomic<int64_t> received_offset = 0;
  // The end of a Larder's stream, as it last said.
  std::atomic<int64_t> primary_offset = 0;
  // The offset after which such a stream was last found damaged, and whether that is for good.
  std::atomic<int64_t> damaged_at = -1;
  std::atomic<bool> needs_full_sync = false;

  // Of the latest snapshot. Its size is -1 if the primary has not said.
  std::atomic<int64_t> snapshot_bytes = -1;
  std::atomic<int64_t> snapshot_bytes_read = 0;
};

}  // namespace larder

#endif  // LARDER_SERVER_REPLICATION_LINK_STATUS_H_
