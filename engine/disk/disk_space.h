#ifndef LARDER_ENGINE_DISK_DISK_SPACE_H_
#define LARDER_ENGINE_DISK_DISK_SPACE_H_

#include <atomic>
#include <cstdint>
#include <mutex>
#include <string>

#include "encoding/status.h"
#include "engine/disk/file_descriptor.h"

namespace larder {

// Watches the room on a store's disk, so that writers can be refused while there is still enough to
// delete and compact. All its sizes are multiples of a unit, which is a 128th of the space that the
// store has or could take, up to 64 MB:
//
//   16 units  are kept free. With less the disk is low, and nothing should be added. While
//             compaction is behind, so is all that its next step may write
//    8 units  of those, up to 256 MB, lie in a file without a name, the reserve, where no other
//             process can take them. It is given up when the disk is nearly or wholly full
//    2 units  are for the log and for flushes. With less the disk is critical, and nothing else may
//             be written
//
// Thread-safe.
class DiskSpace {
 public:
  static constexpr uint64_t kLargestUnit = 64 << 20;

  // With an empty path, for a disk that is not the real one, there is always room.
  explicit DiskSpace(std::string path);

  uint64_t unit() const { return unit_; }
  bool low() const { return low_.load(std::memory_order_relaxed); }
  bool critical() const { return critical_.load(std::memory_order_relaxed); }
  // What a refused writer is told.
  Status LowError() const;
  // As last measured, with the reserve.
  uint64_t free_bytes() const { return free_bytes_; }
  uint64_t kept_bytes() const { return 16 * unit_; }

  // Measures again after every so many bytes.
  void NoteWrite(uint64_t bytes, bool to_log);
  // A write has found no room. True if the reserve has made some.
  bool NoteFull();
  // To be called several times a second. Measures, takes the reserve if there is room for it, and
  // raises the unit if the disk has grown. True if it has done that.
  // `young_bytes` are those that one compaction may have to rewrite together.
  bool Tend(uint64_t store_bytes, uint64_t young_bytes);

 private:
  // These REQUIRE mutex_.
  void Measure();
  void TakeReserve();

  const std::string path_;
  std::atomic<uint64_t> unit_ = kLargestUnit;
  std::atomic<uint64_t> free_bytes_ = 0;
  std::atomic<uint64_t> unmeasured_bytes_ = 0;
  std::atomic<uint64_t> young_bytes_ = 0;
  std::atomic<bool> low_ = false;
  std::atomic<bool> critical_ = false;

  std::mutex mutex_;
  FileDescriptor reserve_;
  uint64_t reserve_bytes_ = 0;
  bool can_reserve_ = true;
};

}  // namespace larder

#endif  // LARDER_ENGINE_DISK_DISK_SPACE_H_
