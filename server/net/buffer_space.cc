#include "server/net/buffer_space.h"

#include <algorithm>
#include <utility>

#include "encoding/status.h"

namespace larder {
namespace {

constexpr int64_t kMinAllowance = 512;
constexpr uint64_t kMaxSpillFileBytes = uint64_t{4} << 30;

Status NoRoomToSpillError() { return IoError("clients have used up their share of the disk"); }

}  // namespace

BufferSpace::BufferSpace(MemoryAccount& account, std::string folder)
    : account_(account),
      pool_(account, MemoryUse::kBuffers),
      spill_quota_(kMaxSpillFileBytes, NoRoomToSpillError),
      spill_file_({.folder = std::move(folder),
                   .quota = &spill_quota_,
                   .write_failure = "cannot move a client's bytes to the disk",
                   .read_failure = "cannot read a client's bytes from the disk"}) {}

void BufferSpace::SetLimits(int64_t all_buffers, size_t unread_replies) {
  unread_replies_ = unread_replies;
  pool_.set_limit(all_buffers);
  CountClients(0);
}

void BufferSpace::CountClients(int64_t change) {
  const int64_t clients = std::max<int64_t>(clients_ += change, 1);
  allowance_ = std::clamp(pool_.limit() / (4 * clients), kMinAllowance, kMaxAllowance);
}

}  // namespace larder
