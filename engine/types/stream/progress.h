#ifndef LARDER_ENGINE_TYPES_STREAM_PROGRESS_H_
#define LARDER_ENGINE_TYPES_STREAM_PROGRESS_H_

#include <cstdint>
#include <optional>

#include "encoding/status.h"
#include "engine/types/stream/stream.h"

namespace larder {

// How far a group has come through a stream, counted in entries, as Redis reports it. Deleted
// entries count too, so where XDEL has left holes a count may be kUnknownCount.
class StreamProgress {
 public:
  static StatusOr<StreamProgress> Of(Stream& stream);

  // The entries read by a group that had read `entries_read`, up to `previous`, and is given `id`.
  int64_t AfterReading(StreamId previous, StreamId id, int64_t entries_read) const;
  // The entries that a group has yet to read, if that can be told.
  std::optional<int64_t> Lag(StreamId last_delivered_id, int64_t entries_read) const;

 private:
  StreamProgress(const StreamHistory& history, uint64_t length, StreamId first_id)
      : history_(history), length_(length), first_id_(first_id) {}

  bool HasHolesFrom(StreamId id) const;
  int64_t EntriesUpTo(StreamId id) const;

  StreamHistory history_;
  uint64_t length_;
  StreamId first_id_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_STREAM_PROGRESS_H_
