#include "encoding/rdb/input.h"

#include <fmt/core.h>

#include <algorithm>

#include "encoding/rdb/compression.h"
#include "encoding/rdb/crc64.h"
#include "encoding/rdb/format.h"
#include "encoding/rdb/integers.h"

namespace larder::rdb {
namespace {

constexpr uint64_t kLargestPiece = 1 << 20;
// Expands to less than kLargestPiece.
constexpr uint64_t kLargestCompressedPiece = 8 << 10;

bool IsLength(uint8_t first) { return first < static_cast<uint8_t>(StringForm::kInt8); }

}  // namespace

void Input::Settle() {
  if (used_ > 0) {
    checksum_ = Crc64(window_.substr(0, used_), checksum_);
    source_.Consume(used_);
  }
  settled_ += used_;
  used_ = 0;
  window_ = {};
}

Status Input::Refill() {
  Settle();
  ASSIGN_OR_RETURN(window_, source_.Peek());
  return window_.empty() ? Damaged("the data ends too early") : OkStatus();
}

uint64_t Input::Checksum() {
  Settle();
  return checksum_;
}

StatusOr<std::string_view> Input::Piece(uint64_t limit) {
  if (used_ == window_.size()) RETURN_IF_ERROR(Refill());
  const std::string_view piece = window_.substr(used_, limit);
  used_ += piece.size();
  return piece;
}

Status Input::Bytes(uint64_t size, std::string& out) {
  out.clear();
  while (out.size() < size) {
    ASSIGN_OR_RETURN(const std::string_view piece, Piece(size - out.size()));
    out.append(piece);
  }
  return OkStatus();
}

StatusOr<uint64_t> Input::Fixed(size_t size) {
  RETURN_IF_ERROR(Bytes(size, number_));
  return LittleEndian(number_);
}

StatusOr<UnixMillis> Input::Time() {
  ASSIGN_OR_RETURN(const uint64_t millis, Fixed(8));
  return static_cast<UnixMillis>(millis);
}

StatusOr<uint64_t> Input::Length() {
  ASSIGN_OR_RETURN(const uint8_t first, Byte());
  return LengthFrom(first);
}

StatusOr<uint64_t> Input::LengthFrom(uint8_t first) {
  if (first < kLength14) return first;
  if (first < kLength32) {
    ASSIGN_OR_RETURN(const uint8_t low, Byte());
    return (first - kLength14) << 8 | low;
  }
  if (first > kLength64) return Damaged(fmt::format("no length starts with {:#x}", first));
  RETURN_IF_ERROR(Bytes(first == kLength32 ? 4 : 8, number_));
  return BigEndian(number_);
}

Status Input::SkipLengths(int count) {
  for (int i = 0; i < count; ++i) RETURN_IF_ERROR(Length().status());
  return OkStatus();
}

Status Input::String(std::string& out) {
  ASSIGN_OR_RETURN(const uint8_t first, Byte());
  return StringFrom(first, out);
}

Status Input::StringFrom(uint8_t first, std::string& out) {
  if (IsLength(first)) {
    ASSIGN_OR_RETURN(const uint64_t size, LengthFrom(first));
    return Bytes(size, out);
  }
  const StringForm form{first};
  if (form < StringForm::kLzf) {
    const size_t size = size_t{1} << (first - static_cast<uint8_t>(StringForm::kInt8));
    ASSIGN_OR_RETURN(const uint64_t bits, Fixed(size));
    out = std::to_string(SignExtend(bits, 8 * size));
    return OkStatus();
  }
  if (form != StringForm::kLzf) return Damaged(fmt::format("no string starts with {:#x}", first));
  ASSIGN_OR_RETURN(const uint64_t compressed_size, Length());
  ASSIGN_OR_RETURN(const uint64_t size, Length());
  RETURN_IF_ERROR(Bytes(compressed_size, compressed_));
  if (reserve_ && size <= compressed_size * kGreatestRatio) RETURN_IF_ERROR(reserve_(size));
  return Decompress(compressed_, size, out);
}

Status Input::SendString(ValueType type, ValueSink& sink) {
  ASSIGN_OR_RETURN(const uint8_t first, Byte());
  if (IsLength(first)) {
    ASSIGN_OR_RETURN(const uint64_t size, LengthFrom(first));
    return SendPlain({type, size}, sink);
  }
  if (StringForm{first} == StringForm::kLzf) return SendCompressed(type, sink);
  RETURN_IF_ERROR(StringFrom(first, text_));
  RETURN_IF_ERROR(sink.Begin({type, text_.size()}));
  return sink.StringPiece(text_);
}

Status Input::SendPlain(const ValueHeader& header, ValueSink& sink) {
  RETURN_IF_ERROR(sink.Begin(header));
  for (uint64_t size = header.length; size > 0;) {
    ASSIGN_OR_RETURN(const std::string_view piece, Piece(std::min(size, kLargestPiece)));
    RETURN_IF_ERROR(sink.StringPiece(piece));
    size -= piece.size();
  }
  return OkStatus();
}

Status Input::SendCompressed(ValueType type, ValueSink& sink) {
  ASSIGN_OR_RETURN(uint64_t unread, Length());
  ASSIGN_OR_RETURN(const uint64_t size, Length());
  RETURN_IF_ERROR(sink.Begin({type, size}));
  if (std::max(unread, size) <= kLargestPiece) {
    RETURN_IF_ERROR(Bytes(unread, compressed_));
    RETURN_IF_ERROR(Decompress(compressed_, size, text_));
    return sink.StringPiece(text_);
  }
  PiecewiseDecompressor decompressor(size);
  while (unread > 0) {
    ASSIGN_OR_RETURN(const std::string_view in, Piece(std::min(unread, kLargestCompressedPiece)));
    unread -= in.size();
    ASSIGN_OR_RETURN(const std::string_view out, decompressor.Feed(in));
    if (!out.empty()) RETURN_IF_ERROR(sink.StringPiece(out));
  }
  return decompressor.Finish();
}

}  // namespace larder::rdb
