#include "engine/disk/reserve.h"

#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>
#include <cerrno>
#include <functional>
#include <random>
#include <vector>

namespace larder {
namespace {

constexpr int kOpenFlags = O_RDWR | O_NOFOLLOW | O_CLOEXEC;
constexpr uint64_t kMostFilledAtOnce = 8 << 20;

struct Extent {
  uint64_t length;
  uint64_t allocated;
};

Extent ExtentOf(const FileDescriptor& file) {
  struct stat facts{};
  fstat(file.get(), &facts);
  return {static_cast<uint64_t>(facts.st_size), static_cast<uint64_t>(facts.st_blocks) * S_BLKSIZE};
}

}  // namespace

Reserve::Reserve(std::string path)
    : path_(std::move(path)), file_(open(path_.c_str(), kOpenFlags)) {
  if (!file_.valid()) return;
  const Extent extent = ExtentOf(file_);
  can_allocate_ = extent.length == 0;
  bytes_ = can_allocate_ ? extent.allocated : std::min(extent.length, extent.allocated);
}

void Reserve::Resize(uint64_t bytes) {
  if (bytes == bytes_) return;
  if (!file_.valid()) file_ = FileDescriptor(open(path_.c_str(), kOpenFlags | O_CREAT, 0600));
  if (!file_.valid()) return;
  if (can_allocate_) Allocate(bytes);
  if (can_allocate_) return;
  if (bytes < bytes_) Cut(bytes);
  if (bytes > bytes_) Fill(bytes);
}

void Reserve::Allocate(uint64_t bytes) {
  // Blocks beyond the length can be given up only all at once.
  if (bytes < bytes_) Cut(0);
  if (bytes == 0) return;
  const int error =
      fallocate(file_.get(), FALLOC_FL_KEEP_SIZE, 0, static_cast<off_t>(bytes)) == 0 ? 0 : errno;
  bytes_ = std::min(bytes, ExtentOf(file_).allocated);
  can_allocate_ =
      error == 0 ? bytes_ > bytes / 2 : error == ENOSPC || error == EDQUOT || error == EINTR;
  if (!can_allocate_) Cut(0);
}

// ZFS counts a file's blocks only seconds after a write, so what has been written is trusted.
void Reserve::Fill(uint64_t bytes) {
  const uint64_t goal = std::min(bytes, bytes_ + kMostFilledAtOnce);
  std::mt19937_64 random(std::random_device{}());
  std::vector<uint64_t> noise(8192);
  while (bytes_ < goal) {
    std::ranges::generate(noise, std::ref(random));
    const size_t size = std::min<uint64_t>(goal - bytes_, noise.size() * sizeof noise[0]);
    const ssize_t written = pwrite(file_.get(), noise.data(), size, static_cast<off_t>(bytes_));
    if (written <= 0) return;
    bytes_ += written;
  }
}

void Reserve::Cut(uint64_t bytes) {
  if (ftruncate(file_.get(), static_cast<off_t>(bytes)) == 0) bytes_ = bytes;
}

}  // namespace larder
