#ifndef LARDER_ENGINE_WRITE_BACK_BATCH_LOG_H_
#define LARDER_ENGINE_WRITE_BACK_BATCH_LOG_H_

#include <functional>
#include <span>

#include "encoding/status.h"
#include "engine/record/record.h"
#include "engine/system/io_mode.h"

namespace larder {

// What the commit path needs of the store.
class BatchLog {
 public:
  virtual ~BatchLog() = default;

  // Applies all of `records` or none, and hands them to the operating system's copy of the log.
  // One call at a time. Would block while RocksDB holds writers back.
  //
  // `bases` are the records that the first of them replace, or empty handles where that is not
  // known. If there is a `copied`, it is called as soon as the records are no longer needed.
  virtual Status Write(std::span<const Record> records, std::span<const Record> bases,
                       IoMode io_mode, const std::function<void()>& copied) = 0;
  // Makes every finished Write survive a power cut. Thread-safe.
  virtual Status SyncLog() = 0;
};

}  // namespace larder

#endif  // LARDER_ENGINE_WRITE_BACK_BATCH_LOG_H_
