#ifndef LARDER_ENGINE_SYSTEM_IO_MODE_H_
#define LARDER_ENGINE_SYSTEM_IO_MODE_H_

#include "encoding/status.h"

namespace larder {

// Whether a call may wait for the disk, for a lock or for a long computation. On an event loop it
// may not: it gives up with WouldBlock(), and the work is done again on a worker.
enum class IoMode { kNoWait, kMayWait };

inline Status WouldBlock() { return {absl::StatusCode::kUnavailable, {}}; }

inline bool IsWouldBlock(const Status& status) {
  return status.code() == absl::StatusCode::kUnavailable;
}

}  // namespace larder

#endif  // LARDER_ENGINE_SYSTEM_IO_MODE_H_
