#include "server/resp/spool.h"

#include <sys/statvfs.h>

#include <algorithm>
#include <atomic>
#include <utility>

namespace larder {
namespace {

std::atomic<uint64_t> reserved_by_all = 0;

}  // namespace

Spool::~Spool() { reserved_by_all -= reserved_; }

Status Spool::Reserve(uint64_t size) {
  if (size <= reserved_) return OkStatus();
  const uint64_t more = size - std::exchange(reserved_, size);
  const uint64_t total = reserved_by_all += more;
  struct statvfs disk{};
  if (fstatvfs(file_.get(), &disk) != 0) return SystemError("cannot tell how full the disk is");
  if (total + more <= disk.f_bavail * disk.f_frsize) return OkStatus();
  return Error("the reply is too large for the free space on the disk");
}

Status Spool::Append(std::string_view bytes) {
  RETURN_IF_ERROR(Reserve(size_ + bytes.size()));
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
