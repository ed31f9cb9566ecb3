// The framing of RocksDB's write-ahead logs and of its MANIFEST. A file is blocks of 32 KB, and a
// record is one or more fragments, none of which crosses the end of a block:
//
//   4 bytes   masked CRC-32C of the type and the payload, lowest byte first
//   2 bytes   length of the payload, lowest byte first
//   1 byte    type: the whole record, or its first, a middle or its last fragment
//   payload
//
// RocksDB's own reader takes some damage for the end of the file, and some torn ends for damage.

#ifndef LARDER_ENGINE_RECOVERY_LOG_FORMAT_H_
#define LARDER_ENGINE_RECOVERY_LOG_FORMAT_H_

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>

#include "encoding/status.h"

namespace rocksdb {
class Env;
}

namespace larder {

struct LogExtent {
  // Where the last record that was visited ends.
  uint64_t whole_bytes = 0;
  uint64_t file_bytes = 0;
  // Why the rest cannot be read, with the file's name. OK if there is no rest, or if it is a torn
  // tail: the beginning of a record, followed by nothing but zeros.
  Status damage;
};

// Visits the records from the start until one is torn or damaged, or `visit` returns false.
LogExtent ScanLog(rocksdb::Env& env, const std::string& path,
                  const std::function<bool(std::string_view record)>& visit);

// Adds a record to the contents of a file.
void AppendLogRecord(std::string& file, std::string_view record);

}  // namespace larder

#endif  // LARDER_ENGINE_RECOVERY_LOG_FORMAT_H_
