#include "engine/disk/disk_space.h"

#include <fcntl.h>
#include <fmt/core.h>

#include <algorithm>
#include <cerrno>
#include <vector>

#include "engine/disk/directory.h"
#include "engine/disk/files.h"
#include "engine/system/log.h"

namespace larder {
namespace {

constexpr uint64_t kSmallestUnit = 256 << 10;
constexpr uint64_t kLargestReserve = 256 << 20;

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
  if (const StatusOr<uint64_t> free = FreeSpace(path_); free.ok()) {
    unit_ = UnitFor(*free + BytesIn(path_));
  }
  const std::lock_guard lock(mutex_);
  Measure();
}

Status DiskSpace::LowError() const {
  return CodedError(
      fmt::format("MISCONF The disk is full: commands that may add data are refused until more "
                  "than {} MB are free. Reads and deletes go on.",
                  kept_bytes() >> 20));
}

void DiskSpace::NoteWrite(uint64_t bytes, bool to_log) {
  if (to_log) young_bytes_ += bytes;
  if ((unmeasured_bytes_ += bytes) < unit_ / 4) return;
  const std::unique_lock lock(mutex_, std::try_to_lock);
  if (lock) Measure();
}

bool DiskSpace::NoteFull() {
  const std::lock_guard lock(mutex_);
  reserve_ = {};
  reserve_bytes_ = 0;
  Measure();
  return !critical_;
}

bool DiskSpace::Tend(uint64_t store_bytes, uint64_t young_bytes) {
  young_bytes_ = young_bytes;
  const std::lock_guard lock(mutex_);
  Measure();
  if (path_.empty() || low_) return false;
  const uint64_t unit = UnitFor(free_bytes_ + store_bytes);
  const bool grows = unit >= std::min(2 * unit_, kLargestUnit) && unit != unit_;
  if (grows) unit_ = unit;
  if (can_reserve_ && (grows || !reserve_.valid())) TakeReserve();
  return grows;
}

void DiskSpace::Measure() {
  unmeasured_bytes_ = 0;
  if (path_.empty()) return;
  const StatusOr<uint64_t> measured = FreeSpace(path_);
  if (!measured.ok()) return;
  free_bytes_ = *measured + reserve_bytes_;
  if (*measured < 2 * unit_) {
    reserve_ = {};
    reserve_bytes_ = 0;
  }
  critical_ = free_bytes_ - reserve_bytes_ < 2 * unit_;
  // It takes one unit more to stop being low, or every file that comes and goes would change that.
  const uint64_t wanted = std::max(kept_bytes(), young_bytes_ + 4 * unit_);
  const bool low = free_bytes_ < wanted + (low_ ? unit_.load() : 0);
  if (low_.exchange(low) == low) return;
  Log(low ? LogLevel::kWarning : LogLevel::kNotice,
      fmt::format(fmt::runtime(low ? "The disk is full, with {} MB free: refusing to add data"
                                   : "The disk has room again, with {} MB free: accepting writes"),
                  free_bytes_ >> 20));
}

void DiskSpace::TakeReserve() {
  const uint64_t bytes = std::min(8 * unit_, kLargestReserve);
  StatusOr<FileDescriptor> file = NewScratchFileIn(path_);
  if (!file.ok()) return;
  if (fallocate(file->get(), 0, 0, static_cast<off_t>(bytes)) != 0) {
    can_reserve_ = errno == ENOSPC || errno == EINTR;
    return;
  }
  reserve_ = *std::move(file);
  reserve_bytes_ = bytes;
}

}  // namespace larder
