#ifndef LARDER_SERVER_RESP_OUTPUT_BUFFER_H_
#define LARDER_SERVER_RESP_OUTPUT_BUFFER_H_

#include <sys/uio.h>

#include <cassert>
#include <cstddef>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "engine/record/record.h"

namespace larder {

// Bytes on their way to a socket. Most are its own. Between those may lie shared ones, which stay
// in their record, and so reach the kernel without having been copied.
class OutputBuffer {
 public:
  OutputBuffer() = default;
  explicit OutputBuffer(std::string bytes) : own_(std::move(bytes)), end_(own_.size()) {}
  OutputBuffer(OutputBuffer&& other) noexcept { Swap(other); }
  // Frees what this one had.
  OutputBuffer& operator=(OutputBuffer&& other) noexcept;

  size_t size() const { return end_ - begin_ + shared_bytes_; }
  bool empty() const { return size() == 0; }
  // With the whole of each record that it keeps alive.
  size_t memory() const {
    return own_.capacity() + shared_.capacity() * sizeof(Shared) + shared_memory_;
  }

  // These two are for a buffer that shares nothing. Take leaves it empty.
  operator std::string_view() const {  // NOLINT(google-explicit-constructor)
    assert(shared_.empty());
    return {own_.data() + begin_, end_ - begin_};
  }
  std::string Take();

  // For writing in place: at least `size` bytes at the end. Say with Fill where the writing ended.
  char* Room(size_t size) {
    if (!HasRoom(size)) Extend(size);
    return own_.data() + end_;
  }
  void Fill(const char* end) { end_ = end - own_.data(); }
  // Whether so many bytes would take no more memory.
  bool HasRoom(size_t size) const { return own_.size() - end_ >= size; }

  void Append(std::string_view bytes);
  // `bytes` lie in `holder`.
  void Share(std::string_view bytes, Record holder);
  // Leaves `later` empty, with its room.
  void Splice(OutputBuffer& later);

  // These count from the front. `offset` is that of an own byte, and `size` cuts no shared ones.
  void ReplaceByte(size_t offset, std::string_view text);
  void Truncate(size_t size);

  // Fills `pieces` with the bytes from `offset` on, as far as they go, and returns those it used.
  // They last until the next change.
  std::span<const iovec> Gather(std::span<iovec> pieces, size_t offset = 0) const;
  // The same for one piece, which is empty only at the end.
  std::string_view PieceAt(size_t offset) const;
  // Takes bytes off the front, and lets go of their records.
  void Drop(size_t size);

  void Swap(OutputBuffer& other) noexcept;

 private:
  struct Shared {
    // They go before the own byte with this index.
    size_t before;
    std::string_view bytes;
    Record holder;
  };

  void Extend(size_t size);
  void Uncount(const Shared& shared);

  // The own bytes are [begin_, end_) of this, and the rest is room.
  std::string own_;
  size_t begin_ = 0;
  size_t end_ = 0;
  std::vector<Shared> shared_;
  size_t shared_bytes_ = 0;
  size_t shared_memory_ = 0;
};

}  // namespace larder

#endif  // LARDER_SERVER_RESP_OUTPUT_BUFFER_H_
