// The one way to put bytes aside on the disk for a while: large replies, the input and output of
// slow clients, the runs of an import, and what an export holds back. Nothing here is synced, and
// nothing is left behind by a crash.

#ifndef LARDER_ENGINE_DISK_SCRATCH_FILE_H_
#define LARDER_ENGINE_DISK_SCRATCH_FILE_H_

#include <atomic>
#include <cstdint>
#include <limits>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "encoding/status.h"
#include "engine/disk/file_descriptor.h"
#include "engine/system/mutex.h"

namespace larder {

// Bounds the disk space of some scratch files together: to `max_bytes`, and to as much as they
// leave free. Thread-safe.
class ScratchQuota {
 public:
  static constexpr uint64_t kNoMaximum = std::numeric_limits<uint64_t>::max();

  // `refusal` makes the error for a file that may not grow.
  constexpr ScratchQuota(uint64_t max_bytes, Status (*refusal)())
      : max_bytes_(max_bytes), refusal_(refusal) {}

  // `free_bytes` is what the disk has now.
  Status Take(uint64_t bytes, uint64_t free_bytes);
  void GiveBack(uint64_t bytes) { used_ -= bytes; }
  uint64_t used() const { return used_; }

 private:
  const uint64_t max_bytes_;
  Status (*const refusal_)();
  std::atomic<uint64_t> used_ = 0;
};

// A file without a name, lent in pages to any number of ScratchBuffers, which it must outlive. It
// is made when the first page is needed, and takes no space while no page is lent. Thread-safe.
class ScratchFile {
 public:
  static constexpr uint64_t kPageBytes = 128 * 1024;

  struct Options {
    std::string folder;
    // Null for no bound but the disk.
    ScratchQuota* quota = nullptr;
    // What an error says before its cause.
    std::string_view write_failure = "cannot write a scratch file";
    std::string_view read_failure = "cannot read a scratch file";
  };

  explicit ScratchFile(Options options) : options_(std::move(options)) {}
  ~ScratchFile();

 private:
  friend class ScratchBuffer;

  // A page is known by its offset. Appends `count` of them to `pages`, or fails and appends none.
  Status Borrow(size_t count, std::vector<uint64_t>& pages);
  void Return(std::span<const uint64_t> pages);
  Status Grow(uint64_t bytes) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  // Within pages that the caller has borrowed.
  Status Write(uint64_t offset, std::string_view bytes) const;
  Status Read(uint64_t offset, std::span<char> out) const;

  const Options options_;
  // Set once, under mutex_, before the first page is lent.
  FileDescriptor descriptor_;
  Mutex mutex_;
  uint64_t size_ ABSL_GUARDED_BY(mutex_) = 0;
  // The last is lent first.
  std::vector<uint64_t> free_pages_ ABSL_GUARDED_BY(mutex_);
};

// A sequence of bytes in a ScratchFile. It grows at the back, shrinks at either end, and can be
// read anywhere. An empty one holds no page and no memory. One thread uses it at a time.
class ScratchBuffer {
 public:
  explicit ScratchBuffer(ScratchFile& file) : file_(file) {}
  ScratchBuffer(const ScratchBuffer&) = delete;
  ScratchBuffer& operator=(const ScratchBuffer&) = delete;
  ~ScratchBuffer() { Truncate(0); }

  uint64_t size() const { return end_ - begin_; }
  bool empty() const { return begin_ == end_; }

  // Adds all of the bytes, or none.
  Status Append(std::string_view bytes);
  // Fills `out` with bytes that it has, counting `offset` from its present front.
  Status Read(uint64_t offset, std::span<char> out) const;
  // Reads from the front, and drops what it has read.
  Status Take(std::span<char> out);
  // Keeps the first `size` bytes.
  void Truncate(uint64_t size);

 private:
  struct Extent {
    uint64_t file_offset;
    size_t size;
  };

  // Where the bytes from `position` on lie, as far as their pages are adjacent in the file.
  Extent Locate(uint64_t position, size_t most) const;

  ScratchFile& file_;
  // Those that lie wholly before begin_ have been returned.
  std::vector<uint64_t> pages_;
  // Positions count from the start of pages_[0].
  uint64_t begin_ = 0;
  uint64_t end_ = 0;
};

}  // namespace larder

#endif  // LARDER_ENGINE_DISK_SCRATCH_FILE_H_
