// Writes the numbers and strings of the RDB format, and holds bytes on their way out.

#ifndef LARDER_ENCODING_RDB_OUTPUT_H_
#define LARDER_ENCODING_RDB_OUTPUT_H_

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "encoding/byte_stream.h"
#include "encoding/status.h"
#include "encoding/time.h"

namespace larder::rdb {

// A longer string is written as it is, so that it need not be held whole.
inline constexpr size_t kLongestCompressedString = 1 << 20;

void AppendLength(std::string& out, uint64_t length);
void AppendTime(std::string& out, UnixMillis time);
// As an integer, compressed or as it is, whichever is shortest.
void AppendString(std::string& out, std::string_view bytes);

// Gathers small writes into large ones, and ends them with their checksum.
class ChecksummedOutput final : public ByteSink {
 public:
  explicit ChecksummedOutput(ByteSink& out) : out_(out) {}

  Status Write(std::string_view bytes) override;
  Status Finish();

 private:
  Status Pass(std::string_view bytes);

  ByteSink& out_;
  std::string buffer_;
  uint64_t checksum_ = 0;
};

// Bytes that wait for what must go before them. All but the last few wait in a scratch space,
// which several spools may share.
class Spool final : public ByteSink {
 public:
  Spool(ScratchSpace& scratch, size_t memory_limit)
      : scratch_(scratch), memory_limit_(memory_limit) {}

  Status Write(std::string_view bytes) override;
  // Writes `count` as a length, then the bytes, and forgets them.
  Status Drain(uint64_t count, ByteSink& out);

 private:
  struct Extent {
    uint64_t offset;
    size_t size;
  };

  ScratchSpace& scratch_;
  size_t memory_limit_;
  std::vector<Extent> extents_;
  std::string tail_;
};

}  // namespace larder::rdb

#endif  // LARDER_ENCODING_RDB_OUTPUT_H_
