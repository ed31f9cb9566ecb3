// Where the bytes of slow clients wait when memory is not to hold them.

#ifndef LARDER_SERVER_NET_OVERFLOW_H_
#define LARDER_SERVER_NET_OVERFLOW_H_

#include <cstdint>
#include <list>
#include <mutex>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "encoding/status.h"
#include "engine/disk/file_descriptor.h"

namespace larder {

// One scratch file for all clients, lent out in pages. It takes at most 4 GB and half of the free
// space, and none while no page is lent. Thread-safe.
class OverflowFile {
 public:
  // The file is made in `folder` when it is first needed.
  explicit OverflowFile(std::string folder) : folder_(std::move(folder)) {}

 private:
  friend class OverflowQueue;

  // A page is known by its offset.
  StatusOr<uint64_t> Borrow();
  void Return(uint64_t page);

  const std::string folder_;
  std::mutex mutex_;
  // Stays the same while a page is lent.
  FileDescriptor file_;
  uint64_t size_ = 0;
  std::vector<uint64_t> free_pages_;
};

// A queue of bytes in that file.
class OverflowQueue {
 public:
  explicit OverflowQueue(OverflowFile& file) : file_(file) {}
  OverflowQueue(const OverflowQueue&) = delete;
  OverflowQueue& operator=(const OverflowQueue&) = delete;
  ~OverflowQueue() { Clear(); }

  uint64_t size() const { return end_ - begin_; }
  bool empty() const { return begin_ == end_; }

  // Adds all of the bytes, or none.
  Status Append(std::string_view bytes);
  // Fills `out` from the front. REQUIRES: out.size() <= size().
  Status Take(std::span<char> out);
  void Clear();

 private:
  Status Write(std::string_view bytes);
  void KeepPagesUpTo(uint64_t end);

  OverflowFile& file_;
  std::list<uint64_t> pages_;
  // From the start of the first page.
  uint64_t begin_ = 0;
  uint64_t end_ = 0;
};

}  // namespace larder

#endif  // LARDER_SERVER_NET_OVERFLOW_H_
