#ifndef LARDER_ENGINE_ROCKSDB_SUPPORT_CONVERT_STATUS_H_
#define LARDER_ENGINE_ROCKSDB_SUPPORT_CONVERT_STATUS_H_

#include <rocksdb/status.h>

#include "encoding/status.h"
#include "engine/system/io_mode.h"

namespace larder {

// RocksDB's status as Larder's.
inline Status Convert(const rocksdb::Status& status) {
  if (status.ok()) return OkStatus();
  if (status.IsIncomplete()) return WouldBlock();
  return status.IsCorruption() ? Damaged(status.ToString()) : IoError(status.ToString());
}

}  // namespace larder

#endif  // LARDER_ENGINE_ROCKSDB_SUPPORT_CONVERT_STATUS_H_
