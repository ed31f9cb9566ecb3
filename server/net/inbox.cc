#include "server/net/inbox.h"

#include <algorithm>

namespace larder {

void Inbox::Defer(std::string_view bytes) {
  if (is_jammed() || !backlog_.Append(bytes).ok()) jam_ += bytes;
}

StatusOr<size_t> Inbox::Recall(size_t most) {
  if (!backlog_.empty()) {
    const std::span<char> room = front_.Room(std::min<uint64_t>(most, backlog_.size()));
    RETURN_IF_ERROR(backlog_.Take(room));
    front_.Fill(room.size());
    return room.size();
  }
  std::string jam;
  jam.swap(jam_);
  for (size_t moved = 0; moved < jam.size();) {
    const std::span<char> room = front_.Room(jam.size() - moved);
    moved += jam.copy(room.data(), room.size(), moved);
    front_.Fill(room.size());
  }
  return jam.size();
}

bool Inbox::Tidy(size_t kept) {
  const bool has_used = std::exchange(has_used_, false);
  if (has_used || front_bytes() == 0) front_.Shrink();
  // A request that is half parsed is then parsed again, but only once.
  if (has_used && parser_.memory() > kept) parser_ = {};
  return has_used;
}

}  // namespace larder
