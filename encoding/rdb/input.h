#ifndef LARDER_ENCODING_RDB_INPUT_H_
#define LARDER_ENCODING_RDB_INPUT_H_

#include <cstddef>
#include <cstdint>
#include <functional>
#include <string>
#include <string_view>

#include "encoding/byte_stream.h"
#include "encoding/status.h"
#include "encoding/time.h"
#include "encoding/value_sink.h"

namespace larder::rdb {

// Reads the numbers and strings of the RDB format, and keeps the offset and the checksum. It asks
// its source for no byte that it does not need, and allocates only for bytes that have arrived.
class Input {
 public:
  // Hears of a compressed string's size before memory is taken for it, and may refuse.
  using Reserve = std::function<Status(uint64_t bytes)>;

  explicit Input(ByteSource& source, Reserve reserve = nullptr)
      : source_(source), reserve_(std::move(reserve)) {}
  Input(const Input&) = delete;
  Input& operator=(const Input&) = delete;
  // Leaves the source just after the last byte read.
  ~Input() { Settle(); }

  uint64_t offset() const { return settled_ + used_; }
  // Of every byte read so far.
  uint64_t Checksum();

  StatusOr<uint8_t> Byte() {
    if (used_ == window_.size()) RETURN_IF_ERROR(Refill());
    return static_cast<uint8_t>(window_[used_++]);
  }

  // A number of `size` bytes, lowest first.
  StatusOr<uint64_t> Fixed(size_t size);
  StatusOr<UnixMillis> Time();
  StatusOr<uint64_t> Length();
  Status SkipLengths(int count);

  // These two replace `out`.
  Status Bytes(uint64_t size, std::string& out);
  Status String(std::string& out);

  // Sends a string of any size as a value, from Begin to its last piece.
  Status SendString(ValueType type, ValueSink& sink);

 private:
  void Settle();
  Status Refill();
  // At least one of the next bytes and at most `limit`. The view lasts until the next read.
  StatusOr<std::string_view> Piece(uint64_t limit);
  StatusOr<uint64_t> LengthFrom(uint8_t first);
  Status StringFrom(uint8_t first, std::string& out);
  Status SendPlain(const ValueHeader& header, ValueSink& sink);
  Status SendCompressed(ValueType type, ValueSink& sink);

  ByteSource& source_;
  const Reserve reserve_;
  std::string_view window_;  // what the source last gave
  size_t used_ = 0;          // of the window
  uint64_t settled_ = 0;     // bytes before the window
  uint64_t checksum_ = 0;    // of those bytes
  std::string number_;
  std::string compressed_;
  std::string text_;
};

}  // namespace larder::rdb

#endif  // LARDER_ENCODING_RDB_INPUT_H_
