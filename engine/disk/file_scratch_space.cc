#include "engine/disk/file_scratch_space.h"

#include <algorithm>

namespace larder {
namespace {

constexpr size_t kMaxTailBytes = 1 << 20;

}  // namespace

StatusOr<uint64_t> FileScratchSpace::Append(std::string_view bytes) {
  const uint64_t offset = written_.size() + tail_.size();
  if (tail_.size() + bytes.size() > kMaxTailBytes) {
    RETURN_IF_ERROR(written_.Append(tail_));
    tail_.clear();
  }
  if (bytes.size() > kMaxTailBytes) {
    RETURN_IF_ERROR(written_.Append(bytes));
  } else {
    tail_ += bytes;
  }
  return offset;
}

Status FileScratchSpace::Read(uint64_t offset, size_t size, std::string& out) {
  const uint64_t written = written_.size();
  const size_t in_file = std::min<uint64_t>(size, written - std::min(offset, written));
  out.resize(in_file);
  if (in_file != 0) RETURN_IF_ERROR(written_.Read(offset, out));
  if (in_file < size) out.append(tail_, offset + in_file - written, size - in_file);
  return OkStatus();
}

void FileScratchSpace::Clear() {
  written_.Truncate(0);
  tail_.clear();
}

}  // namespace larder
