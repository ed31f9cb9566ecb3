#include "encoding/rdb/output.h"

#include <limits>
#include <optional>

#include "encoding/number.h"
#include "encoding/rdb/compression.h"
#include "encoding/rdb/crc64.h"
#include "encoding/rdb/format.h"
#include "encoding/rdb/integers.h"

namespace larder::rdb {
namespace {

constexpr size_t kBufferSize = 64 << 10;

bool AppendAsInteger(std::string& out, std::string_view text) {
  const std::optional<int64_t> value = ParseInt(text);
  if (!value || !FitsInBits(*value, 32)) return false;
  int form = 0;
  while (!FitsInBits(*value, 8 << form)) ++form;
  out.push_back(static_cast<char>(static_cast<int>(StringForm::kInt8) + form));
  AppendLittleEndian(out, *value, 1 << form);
  return true;
}

}  // namespace

void AppendLength(std::string& out, uint64_t length) {
  if (length < 1 << 6) {
    out.push_back(static_cast<char>(length));
  } else if (length < 1 << 14) {
    AppendBigEndian(out, kLength14 << 8 | length, 2);
  } else {
    const bool wide = length > std::numeric_limits<uint32_t>::max();
    out.push_back(static_cast<char>(wide ? kLength64 : kLength32));
    AppendBigEndian(out, length, wide ? 8 : 4);
  }
}

void AppendTime(std::string& out, UnixMillis time) { AppendLittleEndian(out, Millis(time), 8); }

void AppendString(std::string& out, std::string_view bytes) {
  if (AppendAsInteger(out, bytes)) return;
  std::string compressed;
  if (bytes.size() <= kLongestCompressedString && Compress(bytes, compressed)) {
    out.push_back(static_cast<char>(StringForm::kLzf));
    AppendLength(out, compressed.size());
    AppendLength(out, bytes.size());
    out.append(compressed);
  } else {
    AppendLength(out, bytes.size());
    out.append(bytes);
  }
}

Status ChecksummedOutput::Write(std::string_view bytes) {
  if (!buffer_.empty() && buffer_.size() + bytes.size() >= kBufferSize) {
    RETURN_IF_ERROR(Pass(buffer_));
    buffer_.clear();
  }
  if (bytes.size() >= kBufferSize) return Pass(bytes);
  buffer_.append(bytes);
  return OkStatus();
}

Status ChecksummedOutput::Finish() {
  AppendLittleEndian(buffer_, Crc64(buffer_, checksum_), 8);
  return out_.Write(buffer_);
}

Status ChecksummedOutput::Pass(std::string_view bytes) {
  checksum_ = Crc64(bytes, checksum_);
  return out_.Write(bytes);
}

Status Spool::Write(std::string_view bytes) {
  while (tail_.size() + bytes.size() >= memory_limit_) {
    const size_t room = memory_limit_ - tail_.size();
    tail_.append(bytes.substr(0, room));
    bytes.remove_prefix(room);
    ASSIGN_OR_RETURN(const uint64_t offset, scratch_.Append(tail_));
    extents_.push_back({offset, tail_.size()});
    tail_.clear();
  }
  tail_.append(bytes);
  return OkStatus();
}

Status Spool::Drain(uint64_t count, ByteSink& out) {
  std::string bytes;
  AppendLength(bytes, count);
  RETURN_IF_ERROR(out.Write(bytes));
  for (const Extent& extent : extents_) {
    RETURN_IF_ERROR(scratch_.Read(extent.offset, extent.size, bytes));
    RETURN_IF_ERROR(out.Write(bytes));
  }
  extents_.clear();
  RETURN_IF_ERROR(out.Write(tail_));
  tail_.clear();
  return OkStatus();
}

}  // namespace larder::rdb
