#ifndef LARDER_ENGINE_SYSTEM_IO_MODE_H_
#define LARDER_ENGINE_SYSTEM_IO_MODE_H_

#include "encoding/status.h"

namespace larder {

// Whether a call may wait for the disk, for a lock or for a long computation. There is one rule: an
// event loop runs a transaction in kNoWait mode, the transaction passes that mode to all that it
// calls, and whatever would wait returns WouldBlock() instead. That aborts the transaction, and a
// worker runs the work again in kMayWait mode.
enum class IoMode { kNoWait, kMayWait };

inline Status WouldBlock() { return {absl::StatusCode::kUnavailable, {}}; }

inline bool IsWouldBlock(const Status& status) {
  return status.code() == absl::StatusCode::kUnavailable;
}

}  // namespace larder

#endif  // LARDER_ENGINE_SYSTEM_IO_MODE_H_
