#ifndef LARDER_ENGINE_DISK_FILE_SCRATCH_SPACE_H_
#define LARDER_ENGINE_DISK_FILE_SCRATCH_SPACE_H_

#include <cstdint>
#include <string>
#include <string_view>
#include <utility>

#include "encoding/byte_stream.h"
#include "encoding/status.h"
#include "engine/disk/scratch_file.h"

namespace larder {

// A scratch file for the formats of encoding/, which know no files. They append small pieces and
// mostly little in all, so the last megabyte stays in memory.
class FileScratchSpace final : public ScratchSpace {
 public:
  explicit FileScratchSpace(std::string folder) : file_({.folder = std::move(folder)}) {}

  StatusOr<uint64_t> Append(std::string_view bytes) override;
  Status Read(uint64_t offset, size_t size, std::string& out) override;
  void Clear() override;

 private:
  ScratchFile file_;
  ScratchBuffer written_{file_};
  // What follows the written bytes.
  std::string tail_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_DISK_FILE_SCRATCH_SPACE_H_
