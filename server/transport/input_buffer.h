#ifndef LARDER_SERVER_TRANSPORT_INPUT_BUFFER_H_
#define LARDER_SERVER_TRANSPORT_INPUT_BUFFER_H_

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
  static constexpr size_t kMinRoom = 16 * 1024;
  static constexpr size_t kMaxRoom = 1024 * 1024;

  InputBuffer() = default;
  InputBuffer(const InputBuffer&) = delete;
  InputBuffer& operator=(const InputBuffer&) = delete;
  ~InputBuffer() { std::free(data_); }

  std::string_view unused() const { return {data_ + begin_, end_ - begin_}; }
  size_t capacity() const { return capacity_; }

  // Room for one read, which may move the bytes. Say with Fill how much of it was taken. If more
  // bytes have been `announced`, it makes room for them, but only in proportion to what has come.
  std::span<char> Room(size_t most = kMaxRoom, size_t announced = 0) {
    const size_t size = unused().size();
    if (capacity_ - end_ < std::min({kMinRoom / 2, most, announced != 0 ? announced : most})) {
      Resize(std::max(size / 2, std::min(kMinRoom + std::min(announced, 4 * size), most)));
    }
    return {data_ + end_, std::min(capacity_ - end_, most)};
  }
  void Fill(size_t size) { end_ += size; }

  // Takes no more memory than it must.
  void Append(std::string_view bytes) {
    if (capacity_ - end_ < bytes.size()) Resize(bytes.size());
    end_ += bytes.copy(data_ + end_, bytes.size());
  }

  void Use(size_t size) { begin_ += size; }

  // Gives back the memory that the unused bytes are far from needing, which may move them.
  void Shrink() {
    if (begin_ == end_) {
      std::free(data_);
      data_ = nullptr;
      begin_ = end_ = capacity_ = 0;
    } else if (capacity_ > 2 * unused().size()) {
      Resize(0);
    }
  }

 private:
  void Resize(size_t room) {
    const size_t size = end_ - begin_;
    if (begin_ != 0) std::memmove(data_, data_ + begin_, size);
    begin_ = 0;
    end_ = size;
    capacity_ = size + room;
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

#endif  // LARDER_SERVER_TRANSPORT_INPUT_BUFFER_H_
