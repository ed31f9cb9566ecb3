#include "engine/disk/files.h"

#include <fcntl.h>
#include <fmt/core.h>

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <filesystem>

namespace larder {
namespace {

namespace fs = std::filesystem;

Status Failure(std::string_view action, const std::string& path, const std::error_code& error) {
  return error ? IoError(fmt::format("cannot {} {}: {}", action, path, error.message()))
               : OkStatus();
}

}  // namespace

bool Exists(const std::string& path) { return access(path.c_str(), F_OK) == 0; }

StatusOr<std::vector<std::string>> ListFolder(const std::string& path) {
  std::error_code error;
  std::vector<std::string> names;
  for (fs::directory_iterator it(path, error), end; !error && it != end; it.increment(error)) {
    names.push_back(it->path().filename());
  }
  RETURN_IF_ERROR(Failure("list", path, error));
  std::ranges::sort(names);
  return names;
}

StatusOr<uint64_t> FileSize(const std::string& path) {
  std::error_code error;
  const uint64_t size = fs::file_size(path, error);
  RETURN_IF_ERROR(Failure("measure", path, error));
  return size;
}

StatusOr<uint64_t> FreeSpace(const std::string& path) {
  std::error_code error;
  const fs::space_info space = fs::space(path, error);
  RETURN_IF_ERROR(Failure("measure the free space of", path, error));
  return space.available;
}

Status RemovePath(const std::string& path) {
  std::error_code error;
  fs::remove_all(path, error);
  return Failure("remove", path, error);
}

Status RenamePath(const std::string& from, const std::string& to) {
  if (rename(from.c_str(), to.c_str()) == 0) return OkStatus();
  return SystemError(fmt::format("cannot rename {} to {}", from, to));
}

Status SyncPath(const std::string& path) {
  ASSIGN_OR_RETURN(const File file, File::Open(path, O_RDONLY));
  return file.Sync();
}

Status ExchangeFolders(const std::string& fresh, const std::string& kept,
                       const std::string& aside) {
  if (renameat2(AT_FDCWD, fresh.c_str(), AT_FDCWD, kept.c_str(), RENAME_EXCHANGE) == 0) {
    return OkStatus();
  }
  if (errno != EINVAL && errno != ENOSYS) return SystemError("cannot replace " + kept);
  RETURN_IF_ERROR(RenamePath(kept, aside));
  if (Status status = RenamePath(fresh, kept); !status.ok()) {
    RenamePath(aside, kept).IgnoreError();
    return status;
  }
  return RenamePath(aside, fresh);
}

Status RecoverExchange(const std::string& kept, const std::string& aside) {
  if (!Exists(aside)) return OkStatus();
  return Exists(kept) ? RemovePath(aside) : RenamePath(aside, kept);
}

StatusOr<File> File::Open(std::string path, int flags) {
  FileDescriptor descriptor(open(path.c_str(), flags | O_CLOEXEC, 0600));
  if (!descriptor.valid()) return SystemError("cannot open " + path);
  return File(std::move(path), std::move(descriptor));
}

StatusOr<std::string> File::Read(uint64_t offset, size_t size) const {
  std::string bytes(size, '\0');
  size_t done = 0;
  while (done < size) {
    const ssize_t part = pread(descriptor_.get(), &bytes[done], size - done, offset + done);
    if (part == 0) break;
    if (part < 0 && errno != EINTR) return SystemError("cannot read " + path_);
    done += std::max<ssize_t>(part, 0);
  }
  bytes.resize(done);
  return bytes;
}

Status File::Write(uint64_t offset, std::string_view bytes) const {
  for (size_t done = 0; done < bytes.size();) {
    const ssize_t part =
        pwrite(descriptor_.get(), &bytes[done], bytes.size() - done, offset + done);
    if (part < 0 && errno != EINTR) return SystemError("cannot write " + path_);
    done += std::max<ssize_t>(part, 0);
  }
  return OkStatus();
}

Status File::Truncate(uint64_t size) const {
  return ftruncate(descriptor_.get(), size) == 0 ? OkStatus() : SystemError("cannot cut " + path_);
}

Status File::Sync() const {
  return fsync(descriptor_.get()) == 0 ? OkStatus() : SystemError("cannot sync " + path_);
}

}  // namespace larder
