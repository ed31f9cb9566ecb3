// LZF, which RDB files compress single strings with.

#ifndef LARDER_ENCODING_RDB_COMPRESSION_H_
#define LARDER_ENCODING_RDB_COMPRESSION_H_

#include <cstdint>
#include <string>
#include <string_view>

#include "encoding/status.h"

namespace larder::rdb {

// The longest copy has 264 bytes, and takes three.
inline constexpr uint64_t kGreatestRatio = (255 + 9) / 3;

// Replaces `out` with the compressed bytes. False if they would not be worth their longer header.
bool Compress(std::string_view bytes, std::string& out);

// Replaces `out` with the `size` bytes that `compressed` stands for.
Status Decompress(std::string_view compressed, uint64_t size, std::string& out);

// Decompresses a string that is too large to hold, which liblzf cannot do.
class PiecewiseDecompressor {
 public:
  explicit PiecewiseDecompressor(uint64_t size) : missing_(size) {}

  // Takes the next compressed bytes, cut anywhere, and gives the bytes that they complete: up to
  // about 88 times as many. The view lasts until the next call.
  StatusOr<std::string_view> Feed(std::string_view compressed);
  // Checks that the string is whole.
  Status Finish() const;

 private:
  uint64_t missing_;
  std::string input_;   // an instruction that was cut short
  std::string output_;  // as far back as an instruction can refer, then the latest piece
};

}  // namespace larder::rdb

#endif  // LARDER_ENCODING_RDB_COMPRESSION_H_
