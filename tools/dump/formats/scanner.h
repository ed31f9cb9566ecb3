#ifndef LARDER_TOOLS_DUMP_FORMATS_SCANNER_H_
#define LARDER_TOOLS_DUMP_FORMATS_SCANNER_H_

#include <cstdint>
#include <string>
#include <string_view>

#include "encoding/byte_stream.h"
#include "encoding/status.h"

namespace larder::dump {

// Takes bytes from a source and counts them. Memory grows only as bytes arrive.
class Scanner {
 public:
  explicit Scanner(ByteSource& source) : source_(source) {}

  uint64_t offset() const { return offset_; }
  StatusOr<bool> AtEnd();

  // Appends `size` bytes to `out`: all of them, or as many as there are and then fails.
  Status Append(uint64_t size, std::string& out);

  // Replaces `line` with the bytes before the next LF, CR LF, CR or the end of the input.
  Status ReadLine(std::string& line);

 private:
  void Consume(size_t size);

  ByteSource& source_;
  uint64_t offset_ = 0;
};

}  // namespace larder::dump

#endif  // LARDER_TOOLS_DUMP_FORMATS_SCANNER_H_
