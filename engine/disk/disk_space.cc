#include "engine/disk/disk_space.h"

#include <fmt/core.h>
#include <linux/magic.h>
#include <sys/vfs.h>

#include <algorithm>
#include <filesystem>
#include <utility>
#include <vector>

#include "engine/disk/files.h"
#include "engine/disk/reserve.h"
#include "engine/system/log.h"

namespace larder {
namespace {

constexpr uint64_t kSmallestUnit = 256 << 10;
constexpr uint64_t kMegabyte = 1 << 20;
constexpr uint64_t kReserveOfEmptyStore = 4 * kMegabyte;
// For the log and the MANIFEST.
constexpr uint64_t kLastRoom = 256 << 10;
// With so much free, the reserve has time to grow before the disk is full.
constexpr uint64_t kAmpleRoom = 128 * DiskSpace::kLargestUnit;

// On tmpfs it takes real memory.
uint64_t LargestReserveOn(const std::string& path) {
  struct statfs facts{};
  return (statfs(path.c_str(), &facts) == 0 && facts.f_type == TMPFS_MAGIC ? 32 : 256) * kMegabyte;
}

uint64_t UnitFor(uint64_t room) {
  return std::clamp(room / 128, kSmallestUnit, DiskSpace::kLargestUnit);
}

uint64_t BytesIn(const std::string& folder) {
  uint64_t bytes = 0;
  for (const std::string& name : ListFolder(folder).value_or(std::vector<std::string>())) {
    bytes += FileSize(fmt::format("{}/{}", folder, name)).value_or(0);
  }
  return bytes;
}

}  // namespace

DiskSpace::DiskSpace(std::string path) : path_(std::move(path)) {
  if (path_.empty()) return;
  reserve_ = std::make_unique<Reserve>(std::filesystem::path(path_).replace_filename("RESERVE"));
  largest_reserve_ = LargestReserveOn(path_);
  if (const StatusOr<uint64_t> free = FreeSpace(path_); free.ok()) {
    // On a disk that has filled up since, the reserve tells what the unit was at least.
    unit_ = std::max(UnitFor(*free + reserve_->bytes() + BytesIn(path_)),
                     std::min(reserve_->bytes() / 8, kLargestUnit));
  }
  Update();
}

DiskSpace::~DiskSpace() {
  const MutexLock lock(mutex_);
  TakeBackDrawn();
}

Status DiskSpace::LowError() const {
  return CodedError(
      fmt::format("MISCONF The disk is full: commands that may add data are refused until more "
                  "than {} MB are free. Reads and deletes go on.",
                  kept_bytes() >> 20));
}

void DiskSpace::Update() {
  const MutexLock lock(mutex_);
  Measure();
}

// Where most of its input is deleted, a compaction writes little, and is the only way to more room.
bool DiskSpace::MayCompactInto(uint64_t file_bytes) {
  if (!critical()) return true;
  Update();
  return !critical() || HasRoomFor(file_bytes);
}

void DiskSpace::NoteWrite(uint64_t bytes, bool to_log) {
  if (to_log) young_bytes_ += bytes;
  if (to_log && !has_logged_) has_logged_ = true;
  if ((unmeasured_bytes_ += bytes) < unit_ / 4) return;
  if (!mutex_.TryLock()) return;
  Measure();
  mutex_.Unlock();
}

bool DiskSpace::NoteFull(bool compacting) {
  if (path_.empty()) return false;
  has_run_out_ = true;
  const MutexLock lock(mutex_);
  const uint64_t held = reserve_->bytes();
  // Until something has been deleted, it is unlikely to gain anything.
  const uint64_t left_by_compaction = has_logged_ ? kLastRoom : kReserveOfEmptyStore;
  const uint64_t spare = held - (compacting ? std::min(held, left_by_compaction) : 0);
  reserve_->Resize(held - std::min(spare, std::max(held / 4, kMegabyte)));
  drawn_ += held - std::min(held, reserve_->bytes());
  drawing_ |= reserve_->bytes() < held;
  Measure();
  return reserve_->bytes() < held;
}

bool DiskSpace::Tend(uint64_t store_bytes, uint64_t young_bytes) {
  young_bytes_ = young_bytes;
  const MutexLock lock(mutex_);
  Measure();
  if (path_.empty()) return false;
  const uint64_t unit = UnitFor(free_bytes_ + store_bytes);
  const bool grows = !low_ && unit >= std::min(2 * unit_, kLargestUnit) && unit != unit_;
  if (grows) unit_ = unit;
  if (!std::exchange(drawing_, false)) TakeBackDrawn();
  FitReserve(store_bytes);
  return grows;
}

void DiskSpace::Measure() {
  unmeasured_bytes_ = 0;
  if (path_.empty()) return;
  const StatusOr<uint64_t> measured = FreeSpace(path_);
  if (!measured.ok()) return;
  free_bytes_ = *measured + reserve_->bytes();
  critical_ = free_bytes_ < 2 * unit_;
  // It takes one unit more to stop being low, or every file that comes and goes would change that.
  const uint64_t wanted = std::max(kept_bytes(), young_bytes_ + 4 * unit_);
  const bool low = free_bytes_ < wanted + (low_ ? unit_.load() : 0);
  if (low_.exchange(low) == low) return;
  Log(low ? LogLevel::kWarning : LogLevel::kNotice,
      fmt::format(fmt::runtime(low ? "The disk is full, with {} MB free: refusing to add data"
                                   : "The disk has room again, with {} MB free: accepting writes"),
                  free_bytes_ >> 20));
}

// Before another process takes the room that a compaction has used and given back.
void DiskSpace::TakeBackDrawn() {
  if (drawn_ == 0) return;
  const uint64_t free = FreeSpace(path_).value_or(0);
  const uint64_t bytes = std::min(drawn_, free - std::min(free, kLastRoom));
  if (bytes == 0) return;
  drawn_ -= bytes;
  reserve_->Resize(reserve_->bytes() + bytes);
}

// Room to log deletions, to flush and to compact, none of which writes more than the store has.
uint64_t DiskSpace::WholeReserve(uint64_t store_bytes) const {
  const uint64_t rewritten =
      free_bytes_ > kAmpleRoom ? store_bytes / 16 : store_bytes + young_bytes_;
  return std::min(
      {kReserveOfEmptyStore + rewritten / kMegabyte * kMegabyte, 8 * unit_, largest_reserve_});
}

// The half that is given up is for scratch files. A start on a full disk gives up nothing, or each
// would halve the reserve again.
void DiskSpace::FitReserve(uint64_t store_bytes) {
  had_room_ |= !low_;
  const uint64_t wanted = WholeReserve(store_bytes) / (low_ ? 2 : 1);
  const uint64_t held = reserve_->bytes();
  const uint64_t unreserved = free_bytes_ - std::min<uint64_t>(free_bytes_, held);
  const bool may_grow = held < wanted && unreserved >= 2 * (wanted - held);
  const bool must_shrink =
      low_ ? held > wanted && had_room_ && unreserved < 2 * unit_ : held > wanted + wanted / 2;
  if (may_grow || must_shrink) reserve_->Resize(wanted);
}

}  // namespace larder
