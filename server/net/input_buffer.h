#ifndef LARDER_SERVER_NET_INPUT_BUFFER_H_
#define LARDER_SERVER_NET_INPUT_BUFFER_H_

#include <algorithm>
#include <cstdlib>
#include <cstring>
#include <new>
#include <span>
#include <string_view>

namespace larder {

// The bytes that a client has sent and the server has not yet used. It holds no memory while empty.
class InputBuffer {
 public:
  InputBuffer() = default;
  InputBuffer(const InputBuffer&) = delete;
  InputBuffer& operator=(const InputBuffer&) = delete;
  ~InputBuffer() { std::free(data_); }

  std::string_view unused() const { return {data_ + begin_, end_ - begin_}; }
  size_t capacity() const { return capacity_; }

  // Room for one read, which may move the bytes. Say with Fill how much of it was taken.
  std::span<char> Room() {
    if (capacity_ - end_ < kMinRoom / 2) MakeRoom();
    return {data_ + end_, std::min(capacity_ - end_, kMaxRoom)};
  }
  void Fill(size_t size) { end_ += size; }

  void Use(size_t size) { begin_ += size; }

  void ReleaseIfEmpty() {
    if (begin_ != end_) return;
    std::free(data_);
    data_ = nullptr;
    begin_ = end_ = capacity_ = 0;
  }

 private:
  static constexpr size_t kMinRoom = 16 * 1024;
  static constexpr size_t kMaxRoom = 1024 * 1024;

  void MakeRoom() {
    const size_t size = end_ - begin_;
    if (begin_ != 0) std::memmove(data_, data_ + begin_, size);
    begin_ = 0;
    end_ = size;
    capacity_ = size + std::max(size / 2, kMinRoom);
    void* grown = std::realloc(data_, capacity_);
    if (grown == nullptr) throw std::bad_alloc();
    data_ = static_cast<char*>(grown);
  }

  char* data_ = nullptr;
  size_t begin_ = 0;
  size_t end_ = 0;
  size_t capacity_ = 0;
};

}  // namespace larder

#endif  // LARDER_SERVER_NET_INPUT_BUFFER_H_
