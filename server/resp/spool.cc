#include "server/resp/spool.h"

#include <algorithm>

namespace larder {

Status Spool::Append(std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t written = pwrite(file_.get(), bytes.data(), bytes.size(), size_);
    if (written < 0) return SystemError("cannot write a large reply to the disk");
    size_ += written;
    bytes.remove_prefix(written);
  }
  return OkStatus();
}

void Spool::Truncate(uint64_t size) {
  size_ = size;
  replacements_.erase(replacements_.lower_bound(size), replacements_.end());
}

Status Spool::ReadSome(std::string& out) {
  constexpr uint64_t kPieceBytes = 256 * 1024;
  const auto next = replacements_.lower_bound(read_);
  const uint64_t stop = next == replacements_.end() ? size_ : next->first;
  if (stop == read_) {
    out += next->second;
    ++read_;
    return OkStatus();
  }
  const size_t size = std::min(stop - read_, kPieceBytes);
  const size_t start = out.size();
  out.resize(start + size);
  if (pread(file_.get(), &out[start], size, read_) != static_cast<ssize_t>(size)) {
    return SystemError("cannot read a large reply from the disk");
  }
  read_ += size;
  return OkStatus();
}

}  // namespace larder
