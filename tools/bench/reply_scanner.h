// Counts the RESP2 replies in a stream of bytes without keeping them.

#ifndef LARDER_TOOLS_BENCH_REPLY_SCANNER_H_
#define LARDER_TOOLS_BENCH_REPLY_SCANNER_H_

#include <cstdint>
#include <string>
#include <string_view>

#include "encoding/status.h"

namespace larder::bench {

struct ReplyCounts {
  uint64_t replies = 0;
  uint64_t misses = 0;  // Replies that are null or an empty array.
  uint64_t errors = 0;  // Those inside arrays too.
  std::string first_error;
  uint64_t strings = 0;  // Bulk strings that are not null, at any depth.
};

class ReplyScanner {
 public:
  // Adds what `bytes` complete to `counts`. The stream may be split at any byte. After an error
  // the scanner is of no further use.
  Status Scan(std::string_view bytes, ReplyCounts& counts);

 private:
  // Returns false if the line is not RESP2.
  bool ScanLine(std::string_view line, ReplyCounts& counts);
  void FinishValue(ReplyCounts& counts);

  std::string partial_line_;
  uint64_t bulk_bytes_left_ = 0;
  uint64_t values_left_ = 0;  // In the current reply, at any depth. Zero between replies.
};

}  // namespace larder::bench

#endif  // LARDER_TOOLS_BENCH_REPLY_SCANNER_H_
