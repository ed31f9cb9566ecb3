#include "server/net/overflow.h"

#include <sys/statvfs.h>

#include <algorithm>

#include "engine/disk/directory.h"

namespace larder {
namespace {

constexpr uint64_t kPageBytes = 128 * 1024;
constexpr uint64_t kMaxFileBytes = uint64_t{4} << 30;

}  // namespace

StatusOr<uint64_t> OverflowFile::Borrow() {
  const std::lock_guard lock(mutex_);
  if (!free_pages_.empty()) {
    const uint64_t page = free_pages_.back();
    free_pages_.pop_back();
    return page;
  }
  if (!file_.valid()) {
    ASSIGN_OR_RETURN(file_, NewScratchFileIn(folder_));
  }
  struct statvfs disk{};
  if (fstatvfs(file_.get(), &disk) != 0) return SystemError("cannot measure the free space");
  if (size_ >= std::min<uint64_t>(kMaxFileBytes, disk.f_bavail * disk.f_frsize)) {
    return IoError("clients have used up their share of the disk");
  }
  return std::exchange(size_, size_ + kPageBytes);
}

void OverflowFile::Return(uint64_t page) {
  const std::lock_guard lock(mutex_);
  free_pages_.push_back(page);
  if (free_pages_.size() * kPageBytes < size_ || ftruncate(file_.get(), 0) != 0) return;
  free_pages_.clear();
  size_ = 0;
}

Status OverflowQueue::Append(std::string_view bytes) {
  const uint64_t old_end = end_;
  Status status = Write(bytes);
  if (!status.ok()) KeepPagesUpTo(old_end);
  return status;
}

Status OverflowQueue::Write(std::string_view bytes) {
  while (!bytes.empty()) {
    const uint64_t offset = end_ % kPageBytes;
    if (offset == 0) {
      ASSIGN_OR_RETURN(const uint64_t page, file_.Borrow());
      pages_.push_back(page);
    }
    const size_t size = std::min(bytes.size(), kPageBytes - offset);
    const ssize_t written = pwrite(file_.file_.get(), bytes.data(), size, pages_.back() + offset);
    if (written <= 0) return SystemError("cannot move a client's bytes to the disk");
    end_ += written;
    bytes.remove_prefix(written);
  }
  return OkStatus();
}

Status OverflowQueue::Take(std::span<char> out) {
  while (!out.empty()) {
    const size_t size = std::min(out.size(), kPageBytes - begin_);
    if (pread(file_.file_.get(), out.data(), size, pages_.front() + begin_) !=
        static_cast<ssize_t>(size)) {
      return SystemError("cannot read a client's bytes from the disk");
    }
    out = out.subspan(size);
    begin_ += size;
    if (begin_ == kPageBytes) {
      file_.Return(pages_.front());
      pages_.pop_front();
      end_ -= std::exchange(begin_, 0);
    }
  }
  if (empty()) Clear();
  return OkStatus();
}

void OverflowQueue::Clear() {
  begin_ = 0;
  KeepPagesUpTo(0);
}

void OverflowQueue::KeepPagesUpTo(uint64_t end) {
  end_ = end;
  for (; pages_.size() * kPageBytes >= end + kPageBytes; pages_.pop_back()) {
    file_.Return(pages_.back());
  }
}

}  // namespace larder
