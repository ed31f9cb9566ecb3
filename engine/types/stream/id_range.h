#ifndef LARDER_ENGINE_TYPES_STREAM_ID_RANGE_H_
#define LARDER_ENGINE_TYPES_STREAM_ID_RANGE_H_

#include <cstdint>
#include <limits>
#include <optional>

#include "encoding/stream_id.h"

namespace larder {

inline constexpr uint64_t kMaxIdPart = std::numeric_limits<uint64_t>::max();
// No entry has this id, so it also stands for "none".
inline constexpr StreamId kZeroId{};
inline constexpr StreamId kMaxId{kMaxIdPart, kMaxIdPart};

constexpr std::optional<StreamId> IdAfter(StreamId id) {
  if (id == kMaxId) return std::nullopt;
  return StreamId{id.millis + (id.sequence == kMaxIdPart ? 1 : 0), id.sequence + 1};
}

constexpr std::optional<StreamId> IdBefore(StreamId id) {
  if (id == kZeroId) return std::nullopt;
  return StreamId{id.millis - (id.sequence == 0 ? 1 : 0), id.sequence - 1};
}

// The ids from `first` to `last`, both included; none if `first` is the greater.
struct IdRange {
  static constexpr IdRange After(StreamId id) {
    return id == kMaxId ? IdRange{kMaxId, kZeroId} : IdRange{*IdAfter(id), kMaxId};
  }

  StreamId first = kZeroId;
  StreamId last = kMaxId;
};

// The limit of a read that has none.
inline constexpr uint64_t kUnlimited = std::numeric_limits<uint64_t>::max();

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_STREAM_ID_RANGE_H_
