#include "tools/dump/output_file.h"

#include <fcntl.h>
#include <fmt/core.h>

#include <cstdio>
#include <filesystem>

namespace larder::dump {
namespace {

namespace fs = std::filesystem;

constexpr size_t kBufferBytes = 256 << 10;

}  // namespace

OutputFile::~OutputFile() {
  if (!draft_.empty()) unlink(draft_.c_str());
}

Status OutputFile::Open(const std::string& path) {
  path_ = path == "-" ? "the output" : path;
  std::error_code error;
  if (path == "-") {
    file_ = FileDescriptor(dup(STDOUT_FILENO));
  } else if (fs::exists(path, error) && !fs::is_regular_file(path, error)) {
    file_ = FileDescriptor(open(path.c_str(), O_WRONLY | O_CLOEXEC));
  } else {
    const fs::path target = fs::weakly_canonical(fs::absolute(path, error), error);
    if (error) return IoError(fmt::format("cannot write {}: {}", path, error.message()));
    path_ = target;
    folder_ = target.parent_path();
    return OpenDraft();
  }
  return file_.valid() ? OkStatus() : SystemError("cannot write " + path_);
}

// A file with no name leaves nothing behind even after kill -9, but not every file system has them.
Status OutputFile::OpenDraft() {
  file_ = FileDescriptor(open(folder_.c_str(), O_WRONLY | O_TMPFILE | O_CLOEXEC, 0600));
  if (file_.valid() && access("/proc/self/fd", F_OK) == 0) return OkStatus();
  std::string name = path_ + ".partial-XXXXXX";
  file_ = FileDescriptor(mkostemp(name.data(), O_CLOEXEC));
  if (!file_.valid()) return SystemError("cannot write " + path_);
  draft_ = name;
  return OkStatus();
}

Status OutputFile::NameDraft() {
  const std::string name = fmt::format("{}/.larder-dump-{}", folder_, getpid());
  const std::string nameless = fmt::format("/proc/self/fd/{}", file_.get());
  if (linkat(AT_FDCWD, nameless.c_str(), AT_FDCWD, name.c_str(), AT_SYMLINK_FOLLOW) != 0) {
    return SystemError("cannot write " + name);
  }
  draft_ = name;
  return OkStatus();
}

std::string OutputFile::scratch_folder() const {
  std::error_code error;
  return folder_.empty() ? fs::temp_directory_path(error).string() : folder_;
}

Status OutputFile::Write(std::string_view bytes) {
  buffer_ += bytes;
  return buffer_.size() < kBufferBytes ? OkStatus() : Flush();
}

Status OutputFile::Flush() {
  for (std::string_view rest = buffer_; !rest.empty();) {
    const ssize_t size = write(file_.get(), rest.data(), rest.size());
    if (size < 0) return SystemError("cannot write " + path_);
    rest.remove_prefix(size);
  }
  buffer_.clear();
  return OkStatus();
}

Status OutputFile::Finish() {
  RETURN_IF_ERROR(Flush());
  if (folder_.empty()) return OkStatus();
  if (fsync(file_.get()) != 0) return SystemError("cannot write " + path_);
  if (draft_.empty()) RETURN_IF_ERROR(NameDraft());
  if (std::rename(draft_.c_str(), path_.c_str()) != 0) return SystemError("cannot write " + path_);
  draft_.clear();
  const FileDescriptor folder(open(folder_.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  return !folder.valid() || fsync(folder.get()) == 0 ? OkStatus()
                                                     : SystemError("cannot sync " + folder_);
}

}  // namespace larder::dump
