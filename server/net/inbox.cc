#include "server/net/inbox.h"

#include <algorithm>
#include <utility>

namespace larder {

void Inbox::Defer(std::string_view bytes) {
  if (has_unspilled() || !spilled_.Append(bytes).ok()) unspilled_ += bytes;
}

StatusOr<size_t> Inbox::Recall(size_t most) {
  if (!spilled_.empty()) {
    const std::span<char> room = front_.Room(std::min<uint64_t>(most, spilled_.size()));
    RETURN_IF_ERROR(spilled_.Take(room));
    front_.Fill(room.size());
    return room.size();
  }
  std::string bytes;
  bytes.swap(unspilled_);
  for (size_t moved = 0; moved < bytes.size();) {
    const std::span<char> room = front_.Room(bytes.size() - moved);
    moved += bytes.copy(room.data(), room.size(), moved);
    front_.Fill(room.size());
  }
  return bytes.size();
}

bool Inbox::Tidy(size_t kept) {
  const bool has_used = std::exchange(has_used_, false);
  if (has_used || front_bytes() == 0) front_.Shrink();
  // A request that is half parsed is then parsed again, but only once.
  if (has_used && parser_.memory() > kept) parser_ = {};
  return has_used;
}

}  // namespace larder
