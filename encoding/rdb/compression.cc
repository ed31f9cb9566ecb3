#include "encoding/rdb/compression.h"

#include <lzf.h>

#include <algorithm>
#include <limits>

#include "encoding/bytes.h"

namespace larder::rdb {
namespace {

// Compressed bytes are a series of instructions:
//   000nnnnn, n + 1 bytes           those bytes
//   nnnddddd dddddddd               n + 2 bytes from d + 1 bytes back
//   111ddddd nnnnnnnn dddddddd      n + 9 bytes from d + 1 bytes back
constexpr size_t kWindow = 8192;
constexpr uint64_t kLibraryLimit = std::numeric_limits<unsigned>::max();

constexpr size_t kShortestWorthCompressing = 32;
constexpr size_t kLeastSaving = 8;

Status BadCompression() { return Damaged("a compressed string is damaged"); }

// The copy may overlap its source, which then repeats.
void Repeat(std::string& bytes, size_t distance, size_t size) {
  const size_t from = bytes.size() - distance;
  while (size > 0) {
    const size_t step = std::min(size, bytes.size() - from);
    bytes.append(bytes, from, step);
    size -= step;
  }
}

}  // namespace

bool Compress(std::string_view bytes, std::string& out) {
  if (bytes.size() < kShortestWorthCompressing || bytes.size() > kLibraryLimit) return false;
  out.resize(bytes.size() - kLeastSaving);
  out.resize(lzf_compress(bytes.data(), bytes.size(), out.data(), out.size()));
  return !out.empty();
}

Status Decompress(std::string_view compressed, uint64_t size, std::string& out) {
  if (size == 0 || size > compressed.size() * kGreatestRatio) return BadCompression();
  if (std::max<uint64_t>(size, compressed.size()) > kLibraryLimit) return BadCompression();
  out.resize(size);
  const unsigned got = lzf_decompress(compressed.data(), compressed.size(), out.data(), size);
  return got == size ? OkStatus() : BadCompression();
}

StatusOr<std::string_view> PiecewiseDecompressor::Feed(std::string_view compressed) {
  if (output_.size() > kWindow) output_.erase(0, output_.size() - kWindow);
  const size_t start = output_.size();
  input_.append(compressed);
  ByteReader reader(input_);
  size_t unread = input_.size();
  for (; unread > 0; unread = reader.rest().size()) {
    const uint8_t first = reader.Byte();
    size_t size = first >> 5;
    if (size == 0) {
      output_.append(reader.Bytes(first + 1));
      if (!reader.ok()) break;
      continue;
    }
    if (size == 7) size += reader.Byte();
    const size_t distance = ((first & 0x1f) << 8 | reader.Byte()) + 1;
    if (!reader.ok()) break;
    if (distance > output_.size()) return BadCompression();
    Repeat(output_, distance, size + 2);
  }
  input_.erase(0, input_.size() - unread);

  const std::string_view piece = std::string_view(output_).substr(start);
  if (piece.size() > missing_) return BadCompression();
  missing_ -= piece.size();
  return piece;
}

Status PiecewiseDecompressor::Finish() const {
  return missing_ == 0 && input_.empty() ? OkStatus() : BadCompression();
}

}  // namespace larder::rdb
