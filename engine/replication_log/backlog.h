#ifndef LARDER_ENGINE_REPLICATION_LOG_BACKLOG_H_
#define LARDER_ENGINE_REPLICATION_LOG_BACKLOG_H_

#include <atomic>
#include <cstdint>
#include <deque>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <string_view>

#include "encoding/history.h"
#include "encoding/status.h"
#include "engine/disk/files.h"
#include "engine/system/mutex.h"

namespace larder {

class BackgroundTask;

// The latest part of the stream that replicas get, in a folder of files that are named after their
// first offsets. It is never synced, and no failure of it is one of the server: a replica that
// misses something, or finds a wrong checksum, takes a full sync.
//
// One thread at a time calls Open, Clear and Append. The rest is thread-safe.
class Backlog {
 public:
  // Reads the stream from an offset on, which keeps the backlog from there, up to its limit.
  class Reader {
   public:
    Reader(Backlog& backlog, int64_t offset);
    Reader(const Reader&) = delete;
    Reader& operator=(const Reader&) = delete;
    ~Reader();

    int64_t offset() const { return offset_; }
    // Fails once the backlog has lost what comes next.
    Status Check() const;
    // Up to `size` bytes, and at least one. Fails if none has been appended.
    StatusOr<std::string> Read(size_t size);

   private:
    Status CheckLocked() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(backlog_.mutex_);

    Backlog& backlog_;
    uint64_t generation_;
    int64_t offset_;
    std::optional<File> file_;
    int64_t file_start_ = -1;
  };

  explicit Backlog(std::string folder);
  ~Backlog();

  // So much is always kept, and up to `limit` for a reader that is behind. Neither may take more
  // than a quarter of the space that the disk has for it.
  void SetSize(uint64_t kept, uint64_t limit);

  // Takes up what the folder holds of the stream that ends at `end`, and drops the rest.
  void Open(const StreamEnd& end);
  // Drops everything, for good, and goes on from `offset`.
  Status Clear(int64_t offset);
  void Append(std::string_view bytes);

  // The first offset that it has.
  int64_t begin() const;

 private:
  std::string PathOf(int64_t start) const;
  int64_t end() const;
  Status Adopt(const StreamEnd& end);
  Status Write(std::string_view bytes);
  void StartTrimming();
  void Trim();

  const std::string folder_;
  std::atomic<uint64_t> kept_ = 0;
  std::atomic<uint64_t> limit_ = 0;
  // The last file, if it is open, and the size at which the next is begun.
  std::optional<File> file_;
  int64_t file_start_ = 0;
  std::atomic<uint64_t> file_limit_;

  // Held while files are removed.
  Mutex removal_mutex_ ABSL_ACQUIRED_BEFORE(mutex_);
  mutable Mutex mutex_;
  std::deque<int64_t> starts_ ABSL_GUARDED_BY(mutex_);
  int64_t end_ ABSL_GUARDED_BY(mutex_) = 0;
  // Changes whenever the bytes at an offset may.
  uint64_t generation_ ABSL_GUARDED_BY(mutex_) = 0;
  std::multiset<int64_t> reader_offsets_ ABSL_GUARDED_BY(mutex_);

  std::unique_ptr<BackgroundTask> trimmer_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_REPLICATION_LOG_BACKLOG_H_
