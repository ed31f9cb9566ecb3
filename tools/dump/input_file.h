#ifndef LARDER_TOOLS_DUMP_INPUT_FILE_H_
#define LARDER_TOOLS_DUMP_INPUT_FILE_H_

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>

#include "encoding/byte_stream.h"
#include "engine/disk/file_descriptor.h"

namespace larder::dump {

// A file, or standard input for "-", read from start to end.
class InputFile final : public ByteSource {
 public:
  Status Open(const std::string& path);

  // Zero for a pipe.
  uint64_t size() const { return size_; }
  // Of the first byte not yet consumed.
  uint64_t offset() const { return offset_; }

  // Like Peek, but waits for `count` bytes, which are few, unless the input ends sooner.
  StatusOr<std::string_view> PeekAtLeast(size_t count);
  StatusOr<std::string_view> Peek() override { return rest_.empty() ? PeekAtLeast(1) : rest_; }
  void Consume(size_t size) override {
    rest_.remove_prefix(size);
    offset_ += size;
  }

  // Hears the size of each read.
  std::function<void(size_t)> on_read;

 private:
  FileDescriptor file_;
  uint64_t size_ = 0;
  uint64_t offset_ = 0;
  bool ended_ = false;
  std::string buffer_;
  std::string_view rest_;
};

}  // namespace larder::dump

#endif  // LARDER_TOOLS_DUMP_INPUT_FILE_H_
