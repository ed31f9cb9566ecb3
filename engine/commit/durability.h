#ifndef LARDER_ENGINE_COMMIT_DURABILITY_H_
#define LARDER_ENGINE_COMMIT_DURABILITY_H_

#include <cstdint>

#include "encoding/status.h"
#include "engine/commit/commit_marks.h"
#include "engine/system/io_mode.h"

namespace larder {

// What the owner of a committed transaction needs in order to answer its client: a way to get the
// commit into the log, and to learn that it is there. Thread-safe.
class Durability {
 public:
  virtual ~Durability() = default;

  const CommitMarks& marks() const { return marks_; }

  // Logs all that is enqueued. If that would block, it still happens soon: either in the
  // background, or in a call that the caller makes after the engine has next reported progress.
  virtual Status WriteLog(IoMode io_mode) = 0;

  // Writes the log and syncs it, whatever the policy.
  virtual Status Sync() = 0;

  // The replication offset of the acknowledged groups.
  virtual int64_t acknowledged_offset() const = 0;

 protected:
  CommitMarks marks_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_COMMIT_DURABILITY_H_
