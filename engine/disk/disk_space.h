#ifndef LARDER_ENGINE_DISK_DISK_SPACE_H_
#define LARDER_ENGINE_DISK_DISK_SPACE_H_

#include <atomic>
#include <cstdint>
#include <memory>
#include <string>

#include "encoding/status.h"
#include "engine/system/mutex.h"

namespace larder {

class Reserve;

// Watches the room on a store's disk, so that writers can be refused while there is still enough to
// delete and compact. All its sizes are multiples of a unit, which is a 128th of the space that the
// store has or could take, up to 64 MB:
//
//   16 units  are kept free. With less the disk is low, and nothing should be added. While
//             compaction is behind, so is all that its next step may write
//    8 units  of those, at most, lie in the Reserve. Half of it is given up when the disk is nearly
//             full, and the rest piece by piece, as the store's own writes find no room
//    2 units  are for the log and for flushes. With less the disk is critical, and nothing else may
//             be written but the small files of a compaction
//
// Thread-safe.
class DiskSpace {
 public:
  static constexpr uint64_t kLargestUnit = 64 << 20;

  // `path` is the store's folder, and the reserve lies beside it. With an empty path, for a disk
  // that is not the real one, there is always room.
  explicit DiskSpace(std::string path);
  ~DiskSpace();

  uint64_t unit() const { return unit_; }
  bool low() const { return low_.load(std::memory_order_relaxed); }
  bool critical() const { return critical_.load(std::memory_order_relaxed); }
  // So full that every dispensable file counts.
  bool starved() const { return !HasRoomFor(512 << 10); }
  // Whether a write has ever found no room.
  bool has_run_out() const { return has_run_out_; }
  // What a refused writer is told.
  Status LowError() const;
  // As last measured, with the reserve.
  uint64_t free_bytes() const { return free_bytes_; }
  uint64_t kept_bytes() const { return 16 * unit_; }
  bool HasRoomFor(uint64_t bytes) const { return path_.empty() || free_bytes_ >= bytes; }

  // Measures now.
  void Update();
  // Whether a compaction may go on with a file that would then have so many bytes.
  bool MayCompactInto(uint64_t file_bytes);
  // Measures again after every so many bytes.
  void NoteWrite(uint64_t bytes, bool to_log);
  // A write has found no room. True if the reserve has made some, which may not be enough. A
  // compaction leaves some, or one that cannot finish would use up what deletes need.
  bool NoteFull(bool compacting = false);
  // To be called several times a second. Measures, fits the reserve to the store, and
  // raises the unit if the disk has grown. True if it has done that.
  // `young_bytes` are those that one compaction may have to rewrite together.
  bool Tend(uint64_t store_bytes, uint64_t young_bytes);

 private:
  void Measure() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  uint64_t WholeReserve(uint64_t store_bytes) const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void FitReserve(uint64_t store_bytes) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void TakeBackDrawn() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const std::string path_;
  std::atomic<uint64_t> unit_ = kLargestUnit;
  std::atomic<uint64_t> free_bytes_ = 0;
  std::atomic<uint64_t> unmeasured_bytes_ = 0;
  std::atomic<uint64_t> young_bytes_ = 0;
  std::atomic<bool> low_ = false;
  std::atomic<bool> critical_ = false;
  std::atomic<bool> has_run_out_ = false;
  std::atomic<bool> has_logged_ = false;

  Mutex mutex_;
  // Null if the path is empty.
  std::unique_ptr<Reserve> reserve_ ABSL_PT_GUARDED_BY(mutex_);
  uint64_t largest_reserve_ = 0;
  bool had_room_ ABSL_GUARDED_BY(mutex_) = false;
  // What NoteFull has given up of the reserve, and whether it has done so since the last Tend.
  uint64_t drawn_ ABSL_GUARDED_BY(mutex_) = 0;
  bool drawing_ ABSL_GUARDED_BY(mutex_) = false;
};

}  // namespace larder

#endif  // LARDER_ENGINE_DISK_DISK_SPACE_H_
