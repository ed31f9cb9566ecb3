// Where a file format gets and puts its bytes, so that it needs to know no file or socket.

#ifndef LARDER_ENCODING_BYTE_STREAM_H_
#define LARDER_ENCODING_BYTE_STREAM_H_

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

#include "encoding/status.h"

namespace larder {

// A reader consumes only the bytes that are its own, so another may go on where it stopped.
class ByteSource {
 public:
  virtual ~ByteSource() = default;

  // Some of the bytes not yet consumed, waiting for one if need be; none only at the end. The view
  // lasts until the next call of either method.
  virtual StatusOr<std::string_view> Peek() = 0;
  // Drops the first `size` of the bytes that Peek gave.
  virtual void Consume(size_t size) = 0;
};

class ByteSink {
 public:
  virtual ~ByteSink() = default;

  virtual Status Write(std::string_view bytes) = 0;
};

// Holds what a writer must put aside until it knows what goes before it. One on a temporary file
// keeps the writer's memory bounded.
class ScratchSpace {
 public:
  virtual ~ScratchSpace() = default;

  // Gives the offset at which the bytes can be read.
  virtual StatusOr<uint64_t> Append(std::string_view bytes) = 0;
  // Replaces `out` with bytes that were appended.
  virtual Status Read(uint64_t offset, size_t size, std::string& out) = 0;
  // Nothing appended so far will be read again.
  virtual void Clear() = 0;
};

// Reads bytes that must outlive it.
class StringSource final : public ByteSource {
 public:
  explicit StringSource(std::string_view bytes) : rest_(bytes) {}

  StatusOr<std::string_view> Peek() override { return rest_; }
  void Consume(size_t size) override { rest_.remove_prefix(size); }
  std::string_view rest() const { return rest_; }

 private:
  std::string_view rest_;
};

// Appends to a string that must outlive it.
class StringSink final : public ByteSink {
 public:
  explicit StringSink(std::string& out) : out_(out) {}

  Status Write(std::string_view bytes) override {
    out_.append(bytes);
    return OkStatus();
  }

 private:
  std::string& out_;
};

class MemoryScratchSpace final : public ScratchSpace {
 public:
  StatusOr<uint64_t> Append(std::string_view bytes) override {
    bytes_.append(bytes);
    return bytes_.size() - bytes.size();
  }
  Status Read(uint64_t offset, size_t size, std::string& out) override {
    out.assign(bytes_, offset, size);
    return OkStatus();
  }
  void Clear() override { bytes_.clear(); }

 private:
  std::string bytes_;
};

}  // namespace larder

#endif  // LARDER_ENCODING_BYTE_STREAM_H_
