#ifndef LARDER_ENGINE_DISK_FILE_SCRATCH_SPACE_H_
#define LARDER_ENGINE_DISK_FILE_SCRATCH_SPACE_H_

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "encoding/byte_stream.h"
#include "encoding/status.h"
#include "engine/disk/files.h"

namespace larder {

class Directory;

// Keeps up to a megabyte in memory, and the rest in a file that it makes when it first needs one.
class FileScratchSpace final : public ScratchSpace {
 public:
  using FileMaker = std::function<StatusOr<FileDescriptor>()>;

  // `directory` outlives this object.
  explicit FileScratchSpace(const Directory& directory);
  explicit FileScratchSpace(FileMaker make_file) : make_file_(std::move(make_file)) {}

  StatusOr<uint64_t> Append(std::string_view bytes) override;
  Status Read(uint64_t offset, size_t size, std::string& out) override;
  void Clear() override;

  uint64_t size() const { return written_ + tail_.size(); }

 private:
  Status Write(std::string_view bytes);

  FileMaker make_file_;
  std::optional<File> file_;
  uint64_t written_ = 0;
  // What follows the bytes in the file.
  std::string tail_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_DISK_FILE_SCRATCH_SPACE_H_
