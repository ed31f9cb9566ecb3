#ifndef LARDER_ENGINE_STORE_BATCH_LOG_H_
#define LARDER_ENGINE_STORE_BATCH_LOG_H_

#include <functional>
#include <span>

#include "encoding/status.h"
#include "engine/record/record.h"
#include "engine/system/io_mode.h"

namespace larder {

// What the commit path needs of the store. Thread-safe.
class BatchLog {
 public:
  virtual ~BatchLog() = default;

  // Applies all of `records` or none, and hands them to the operating system's copy of the log.
  // Would block while RocksDB holds writers back. If there is a `copied`, it is called as soon as
  // the records are no longer needed.
  virtual Status Write(std::span<const Record> records, IoMode io_mode,
                       const std::function<void()>& copied) = 0;

  // Makes every finished Write survive a power cut.
  virtual Status SyncLog() = 0;
};

}  // namespace larder

#endif  // LARDER_ENGINE_STORE_BATCH_LOG_H_
