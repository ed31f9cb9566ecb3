#include "tools/dump/input_file.h"

#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>
#include <cerrno>

namespace larder::dump {
namespace {

constexpr size_t kBufferBytes = 256 << 10;

}  // namespace

Status InputFile::Open(const std::string& path) {
  file_ =
      FileDescriptor(path == "-" ? dup(STDIN_FILENO) : open(path.c_str(), O_RDONLY | O_CLOEXEC));
  struct stat status = {};
  if (!file_.valid() || fstat(file_.get(), &status) != 0) return SystemError("cannot open " + path);
  if (S_ISDIR(status.st_mode)) return Error(path + " is a directory, and the input must be a file");
  if (S_ISREG(status.st_mode)) size_ = status.st_size;
  buffer_.resize(kBufferBytes);
  return OkStatus();
}

StatusOr<std::string_view> InputFile::PeekAtLeast(size_t count) {
  while (rest_.size() < count && !ended_) {
    if (rest_.data() != buffer_.data()) std::ranges::copy(rest_, buffer_.begin());
    const ssize_t size = read(file_.get(), &buffer_[rest_.size()], buffer_.size() - rest_.size());
    if (size < 0) return SystemError("cannot read the input");
    rest_ = {buffer_.data(), rest_.size() + size};
    ended_ = size == 0;
    if (on_read) on_read(size);
  }
  return rest_;
}

}  // namespace larder::dump
