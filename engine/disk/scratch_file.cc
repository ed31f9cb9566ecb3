#include "engine/disk/scratch_file.h"

#include <fcntl.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include <algorithm>
#include <cassert>
#include <cerrno>
#include <cstdlib>

namespace larder {
namespace {

constexpr uint64_t kPageBytes = ScratchFile::kPageBytes;

size_t PagesFor(uint64_t bytes) { return (bytes + kPageBytes - 1) / kPageBytes; }

StatusOr<FileDescriptor> OpenUnnamedFile(const std::string& folder) {
  FileDescriptor file(open(folder.c_str(), O_RDWR | O_TMPFILE | O_CLOEXEC, 0600));
  if (!file.valid()) {
    // Not every file system has O_TMPFILE.
    std::string name = folder + "/scratch-XXXXXX";
    file = FileDescriptor(mkostemp(name.data(), O_CLOEXEC));
    if (!file.valid()) return SystemError("cannot make a scratch file");
    unlink(name.c_str());
  }
  return file;
}

}  // namespace

Status ScratchQuota::Take(uint64_t bytes, uint64_t free_bytes) {
  const uint64_t total = used_ += bytes;
  if (total <= max_bytes_ && total + bytes <= free_bytes) return OkStatus();
  GiveBack(bytes);
  return refusal_();
}

ScratchFile::~ScratchFile() {
  assert(free_pages_.size() * kPageBytes == size_);
  if (options_.quota != nullptr) options_.quota->GiveBack(size_);
}

Status ScratchFile::Borrow(size_t count, std::vector<uint64_t>& pages) {
  const MutexLock lock(mutex_);
  const size_t reused = std::min(count, free_pages_.size());
  const uint64_t old_size = size_;
  if (reused < count) RETURN_IF_ERROR(Grow((count - reused) * kPageBytes));
  pages.insert(pages.end(), free_pages_.rbegin(), free_pages_.rbegin() + reused);
  free_pages_.resize(free_pages_.size() - reused);
  for (uint64_t page = old_size; page < size_; page += kPageBytes) pages.push_back(page);
  return OkStatus();
}

Status ScratchFile::Grow(uint64_t bytes) {
  if (!descriptor_.valid()) {
    ASSIGN_OR_RETURN(descriptor_, OpenUnnamedFile(options_.folder));
  }
  if (options_.quota != nullptr) {
    struct statvfs disk{};
    if (fstatvfs(descriptor_.get(), &disk) != 0) {
      return SystemError("cannot measure the free space");
    }
    RETURN_IF_ERROR(options_.quota->Take(bytes, disk.f_bavail * disk.f_frsize));
  }
  size_ += bytes;
  return OkStatus();
}

void ScratchFile::Return(std::span<const uint64_t> pages) {
  if (pages.empty()) return;
  const MutexLock lock(mutex_);
  // In reverse, so that adjacent pages are lent again in their order.
  free_pages_.insert(free_pages_.end(), pages.rbegin(), pages.rend());
  if (free_pages_.size() * kPageBytes < size_ || ftruncate(descriptor_.get(), 0) != 0) return;
  if (options_.quota != nullptr) options_.quota->GiveBack(size_);
  free_pages_.clear();
  size_ = 0;
}

Status ScratchFile::Write(uint64_t offset, std::string_view bytes) const {
  for (size_t done = 0; done < bytes.size();) {
    const ssize_t part =
        pwrite(descriptor_.get(), &bytes[done], bytes.size() - done, offset + done);
    if (part < 0 && errno == EINTR) continue;
    if (part <= 0) return SystemError(options_.write_failure);
    done += part;
  }
  return OkStatus();
}

Status ScratchFile::Read(uint64_t offset, std::span<char> out) const {
  for (size_t done = 0; done < out.size();) {
    const ssize_t part = pread(descriptor_.get(), &out[done], out.size() - done, offset + done);
    if (part < 0 && errno == EINTR) continue;
    if (part < 0) return SystemError(options_.read_failure);
    if (part == 0) return IoError("a scratch file ends early");
    done += part;
  }
  return OkStatus();
}

Status ScratchBuffer::Append(std::string_view bytes) {
  if (const size_t missing = PagesFor(end_ + bytes.size()) - pages_.size(); missing != 0) {
    RETURN_IF_ERROR(file_.Borrow(missing, pages_));
  }
  for (size_t done = 0; done < bytes.size();) {
    const Extent extent = Locate(end_ + done, bytes.size() - done);
    Status status = file_.Write(extent.file_offset, bytes.substr(done, extent.size));
    if (!status.ok()) {
      // Returns the new pages.
      Truncate(size());
      return status;
    }
    done += extent.size;
  }
  end_ += bytes.size();
  return OkStatus();
}

Status ScratchBuffer::Read(uint64_t offset, std::span<char> out) const {
  assert(offset + out.size() <= size());
  for (size_t done = 0; done < out.size();) {
    const Extent extent = Locate(begin_ + offset + done, out.size() - done);
    RETURN_IF_ERROR(file_.Read(extent.file_offset, out.subspan(done, extent.size)));
    done += extent.size;
  }
  return OkStatus();
}

Status ScratchBuffer::Take(std::span<char> out) {
  RETURN_IF_ERROR(Read(0, out));
  const size_t returned_before = begin_ / kPageBytes;
  begin_ += out.size();
  const size_t returned = begin_ / kPageBytes;
  file_.Return(std::span(pages_).first(returned).subspan(returned_before));
  if (empty()) {
    Truncate(0);
  } else if (2 * returned >= pages_.size()) {
    // Not for each page, which would move the whole vector each time.
    pages_.erase(pages_.begin(), pages_.begin() + returned);
    begin_ -= returned * kPageBytes;
    end_ -= returned * kPageBytes;
  }
  return OkStatus();
}

void ScratchBuffer::Truncate(uint64_t size) {
  assert(size <= this->size());
  end_ = begin_ + size;
  const size_t kept = empty() ? begin_ / kPageBytes : PagesFor(end_);
  file_.Return(std::span(pages_).subspan(kept));
  pages_.resize(kept);
  if (!empty()) return;
  pages_ = std::vector<uint64_t>();
  begin_ = end_ = 0;
}

ScratchBuffer::Extent ScratchBuffer::Locate(uint64_t position, size_t most) const {
  size_t page = position / kPageBytes;
  Extent extent{pages_[page] + position % kPageBytes, kPageBytes - position % kPageBytes};
  for (; extent.size < most && pages_[page + 1] == pages_[page] + kPageBytes; ++page) {
    extent.size += kPageBytes;
  }
  extent.size = std::min(extent.size, most);
  return extent;
}

}  // namespace larder
