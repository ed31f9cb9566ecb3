// A walk crosses the tombstones of deleted records until a compaction drops them. One that is given
// a limit ends with this status once it has crossed so many in a row. It has then shown every
// record before the key that the status names.

#ifndef LARDER_ENGINE_RECORD_LONG_GAP_H_
#define LARDER_ENGINE_RECORD_LONG_GAP_H_

#include <string_view>

#include "encoding/status.h"

namespace larder {

inline Status LongGapAt(std::string_view key) {
  return {absl::StatusCode::kOutOfRange, {key.data(), key.size()}};
}

inline bool IsLongGap(const Status& status) {
  return status.code() == absl::StatusCode::kOutOfRange;
}

inline std::string_view KeyInGap(const Status& status) { return MessageOf(status); }

}  // namespace larder

#endif  // LARDER_ENGINE_RECORD_LONG_GAP_H_
