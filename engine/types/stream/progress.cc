#include "engine/types/stream/progress.h"

#include <algorithm>

namespace larder {

StatusOr<StreamProgress> StreamProgress::Of(Stream& stream) {
  ASSIGN_OR_RETURN(const StreamId first_id, stream.FirstId());
  return StreamProgress(stream.history(), stream.size(), first_id);
}

// Clients may set the counts to anything, so the sums here are unsigned, and wrap.
int64_t StreamProgress::AfterReading(StreamId previous, StreamId id, int64_t entries_read) const {
  // A trim may have taken entries that the group never read.
  if (entries_read == kUnknownCount || previous < first_id_ || HasHolesFrom(previous)) {
    return EntriesUpTo(id);
  }
  return static_cast<int64_t>(static_cast<uint64_t>(entries_read) + 1);
}

std::optional<int64_t> StreamProgress::Lag(StreamId last_delivered_id, int64_t entries_read) const {
  if (history_.entries_added == 0 || length_ == 0) return 0;
  if (std::max(last_delivered_id, history_.max_deleted_id) < first_id_) return length_;
  if (entries_read == kUnknownCount || HasHolesFrom(last_delivered_id)) {
    entries_read = EntriesUpTo(last_delivered_id);
  }
  if (entries_read == kUnknownCount) return std::nullopt;
  return static_cast<int64_t>(history_.entries_added - static_cast<uint64_t>(entries_read));
}

bool StreamProgress::HasHolesFrom(StreamId id) const {
  const StreamId hole = history_.max_deleted_id;
  return length_ > 0 && hole != kZeroId && hole >= std::max(id, first_id_);
}

// It is known only at the ends of the stream.
int64_t StreamProgress::EntriesUpTo(StreamId id) const {
  const uint64_t added = history_.entries_added;
  if (added == 0) return 0;
  if (id > history_.last_id) return kUnknownCount;
  if (id == history_.last_id || length_ == 0) return static_cast<int64_t>(added);
  if (id > first_id_ || history_.max_deleted_id >= first_id_) return kUnknownCount;
  return static_cast<int64_t>(added - length_ + (id == first_id_ ? 1 : 0));
}

}  // namespace larder
