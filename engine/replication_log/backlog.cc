#include "engine/replication_log/backlog.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>

#include <algorithm>
#include <cerrno>
#include <vector>

#include "encoding/number.h"
#include "engine/system/background_task.h"
#include "engine/system/log.h"

namespace larder {
namespace {

constexpr uint64_t kMinFileBytes = 64 << 10;
constexpr uint64_t kMaxFileBytes = 64 << 20;

}  // namespace

Backlog::Reader::Reader(Backlog& backlog, int64_t offset) : backlog_(backlog), offset_(offset) {
  const MutexLock lock(backlog_.mutex_);
  generation_ = backlog_.generation_;
  backlog_.reader_offsets_.insert(offset_);
}

Backlog::Reader::~Reader() {
  const MutexLock lock(backlog_.mutex_);
  backlog_.reader_offsets_.extract(offset_);
}

Status Backlog::Reader::Check() const {
  const MutexLock lock(backlog_.mutex_);
  return CheckLocked();
}

Status Backlog::Reader::CheckLocked() const {
  if (generation_ != backlog_.generation_) return IoError("the backlog has been started afresh");
  if (offset_ >= (backlog_.starts_.empty() ? backlog_.end_ : backlog_.starts_.front())) {
    return OkStatus();
  }
  return IoError("it is further behind than repl-backlog-limit, or the free disk space, allows");
}

StatusOr<std::string> Backlog::Reader::Read(size_t size) {
  MutexLock lock(backlog_.mutex_);
  RETURN_IF_ERROR(CheckLocked());
  if (offset_ >= backlog_.end_) return IoError("the backlog ends early");
  const int64_t start = *std::prev(std::ranges::upper_bound(backlog_.starts_, offset_));
  lock.Unlock();
  if (start != file_start_) {
    ASSIGN_OR_RETURN(file_, File::Open(backlog_.PathOf(start), O_RDONLY));
    file_start_ = start;
  }
  ASSIGN_OR_RETURN(std::string bytes, file_->Read(offset_ - start, size));
  if (bytes.empty()) return IoError(backlog_.PathOf(start) + " ends early");
  lock.Lock();
  RETURN_IF_ERROR(CheckLocked());
  auto node = backlog_.reader_offsets_.extract(offset_);
  node.value() = offset_ += std::ssize(bytes);
  backlog_.reader_offsets_.insert(std::move(node));
  return bytes;
}

Backlog::Backlog(std::string folder) : folder_(std::move(folder)), file_limit_(kMinFileBytes) {}

Backlog::~Backlog() = default;

void Backlog::SetSize(uint64_t kept, uint64_t limit) {
  kept_ = kept;
  limit_ = std::max(kept, limit);
}

std::string Backlog::PathOf(int64_t start) const { return fmt::format("{}/{}", folder_, start); }

int64_t Backlog::begin() const {
  const MutexLock lock(mutex_);
  return starts_.empty() ? end_ : starts_.front();
}

int64_t Backlog::end() const {
  const MutexLock lock(mutex_);
  return end_;
}

void Backlog::Open(const StreamEnd& end) {
  if (Adopt(end).ok()) return StartTrimming();
  Clear(end.offset).IgnoreError();
}

// A group is appended before it is logged, so after a crash the files may go beyond `end`.
Status Backlog::Adopt(const StreamEnd& end) {
  const MutexLock removal(removal_mutex_);
  file_.reset();
  ASSIGN_OR_RETURN(const std::vector<std::string> names, ListFolder(folder_));
  std::deque<int64_t> starts;
  for (const std::string& name : names) {
    const int64_t start = ParseInt(name).value_or(-1);
    if (start >= 0 && start < end.offset) {
      starts.push_back(start);
    } else {
      RETURN_IF_ERROR(RemovePath(folder_ + "/" + name));
    }
  }
  std::ranges::sort(starts);
  if (starts.empty()) return Damaged("it is empty");
  for (size_t i = 0; i + 1 < starts.size(); ++i) {
    ASSIGN_OR_RETURN(const uint64_t size, FileSize(PathOf(starts[i])));
    if (std::cmp_not_equal(size, starts[i + 1] - starts[i])) return Damaged("it has a gap");
  }
  ASSIGN_OR_RETURN(const File last, File::Open(PathOf(starts.back()), O_RDWR));
  const uint64_t size = end.offset - starts.back();
  ASSIGN_OR_RETURN(const std::string tail,
                   last.Read(size - std::min(size, end.tail.size()), end.tail.size()));
  if (tail != end.tail) return Damaged("it is of another stream");
  // Other groups will take these offsets, so no power cut may bring the old ones back.
  RETURN_IF_ERROR(last.Truncate(size));
  RETURN_IF_ERROR(last.Sync());
  RETURN_IF_ERROR(SyncPath(folder_));

  const MutexLock lock(mutex_);
  starts_ = std::move(starts);
  end_ = end.offset;
  ++generation_;
  return OkStatus();
}

Status Backlog::Clear(int64_t offset) {
  const MutexLock removal(removal_mutex_);
  {
    const MutexLock lock(mutex_);
    starts_.clear();
    end_ = offset;
    ++generation_;
  }
  file_.reset();
  if (!Exists(folder_)) return OkStatus();
  RETURN_IF_ERROR(RemovePath(folder_));
  return SyncPath(folder_.substr(0, folder_.rfind('/')));
}

void Backlog::Append(std::string_view bytes) {
  const Status status = Write(bytes);
  if (status.ok()) return;
  if (begin() != end()) {
    Log(LogLevel::kWarning, fmt::format("Dropping the replication backlog: {}", MessageOf(status)));
  }
  Clear(end() + std::ssize(bytes)).IgnoreError();
}

Status Backlog::Write(std::string_view bytes) {
  const int64_t offset = end();
  const bool begins_file =
      !file_ || std::cmp_greater_equal(offset - file_start_, file_limit_.load());
  if (begins_file) {
    if (mkdir(folder_.c_str(), 0700) != 0 && errno != EEXIST) {
      return SystemError("cannot create " + folder_);
    }
    ASSIGN_OR_RETURN(file_, File::Open(PathOf(offset), O_WRONLY | O_CREAT | O_TRUNC));
    file_start_ = offset;
  }
  RETURN_IF_ERROR(file_->Write(offset - file_start_, bytes));
  {
    const MutexLock lock(mutex_);
    if (begins_file) starts_.push_back(end_);
    end_ += std::ssize(bytes);
  }
  if (begins_file) StartTrimming();
  return OkStatus();
}

// Removing a file takes too long for an event loop.
void Backlog::StartTrimming() {
  if (trimmer_ == nullptr) {
    trimmer_ =
        std::make_unique<BackgroundTask>("backlog", std::chrono::seconds(1), [this] { Trim(); });
  }
  trimmer_->Wake();
}

void Backlog::Trim() {
  const MutexLock removal(removal_mutex_);
  const StatusOr<uint64_t> free_bytes = FreeSpace(folder_);
  MutexLock lock(mutex_);
  if (starts_.empty() || !free_bytes.ok()) return;
  const auto after = [this](int64_t offset) {
    mutex_.AssertHeld();
    return static_cast<uint64_t>(end_ - offset);
  };
  const uint64_t limit = std::min(limit_.load(), (*free_bytes + after(starts_.front())) / 4);
  const uint64_t kept = std::min(kept_.load(), limit);
  file_limit_ = std::clamp(kept / 8, kMinFileBytes, kMaxFileBytes);
  while (starts_.size() > 1) {
    const bool is_read = !reader_offsets_.empty() && *reader_offsets_.begin() < starts_[1];
    if (after(starts_[0]) <= limit && (is_read || after(starts_[1]) < kept)) return;
    const std::string path = PathOf(starts_.front());
    starts_.pop_front();
    lock.Unlock();
    RemovePath(path).IgnoreError();
    lock.Lock();
  }
}

}  // namespace larder
