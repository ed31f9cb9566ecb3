// Plain operations on files and folders, whose errors name the path.

#ifndef LARDER_ENGINE_DISK_FILES_H_
#define LARDER_ENGINE_DISK_FILES_H_

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "encoding/status.h"
#include "engine/disk/file_descriptor.h"

namespace larder {

bool Exists(const std::string& path);
// The names in a folder, in order.
StatusOr<std::vector<std::string>> ListFolder(const std::string& path);
StatusOr<uint64_t> FileSize(const std::string& path);
// What this user may still write to the file system of `path`.
StatusOr<uint64_t> FreeSpace(const std::string& path);

// With all that is in it. A missing path is no error.
Status RemovePath(const std::string& path);
Status RenamePath(const std::string& from, const std::string& to);
// Of a file or a folder.
Status SyncPath(const std::string& path);

// Each of two folders takes the other's name. Where that cannot be done in one step, `kept` is
// called `aside` for a moment, and after a crash RecoverExchange puts that right.
Status ExchangeFolders(const std::string& fresh, const std::string& kept, const std::string& aside);
Status RecoverExchange(const std::string& kept, const std::string& aside);

// A file that is read and written by position. A new one is private to this user.
class File {
 public:
  // `flags` are those of open().
  static StatusOr<File> Open(std::string path, int flags);
  // `path` is only for errors.
  File(std::string path, FileDescriptor descriptor)
      : path_(std::move(path)), descriptor_(std::move(descriptor)) {}

  // Fewer bytes only where the file ends.
  StatusOr<std::string> Read(uint64_t offset, size_t size) const;
  Status Write(uint64_t offset, std::string_view bytes) const;
  Status Truncate(uint64_t size) const;
  Status Sync() const;

 private:
  std::string path_;
  FileDescriptor descriptor_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_DISK_FILES_H_
