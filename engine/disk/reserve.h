#ifndef LARDER_ENGINE_DISK_RESERVE_H_
#define LARDER_ENGINE_DISK_RESERVE_H_

#include <cstdint>
#include <string>

#include "engine/disk/file_descriptor.h"

namespace larder {

// A file that only holds room on the disk, where no other process can take it. It outlasts the
// process, so that the room is there for the next start too.
//
// Its blocks lie beyond its length, which is zero, so a copy of the directory does not carry them.
// Where the file system cannot allocate blocks, or only says that it has, as ZFS does, the file is
// filled with bytes that do not compress.
class Reserve {
 public:
  // Takes the file over if there is one. Only Resize makes it.
  explicit Reserve(std::string path);

  uint64_t bytes() const { return bytes_; }

  // Does what it can. A file that has to be written grows by a few megabytes at a time.
  void Resize(uint64_t bytes);

 private:
  void Allocate(uint64_t bytes);
  void Fill(uint64_t bytes);
  void Cut(uint64_t bytes);

  const std::string path_;
  FileDescriptor file_;
  uint64_t bytes_ = 0;
  bool can_allocate_ = true;
};

}  // namespace larder

#endif  // LARDER_ENGINE_DISK_RESERVE_H_
