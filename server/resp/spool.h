#ifndef LARDER_SERVER_RESP_SPOOL_H_
#define LARDER_SERVER_RESP_SPOOL_H_

#include <cstdint>
#include <map>
#include <string>
#include <string_view>

#include "encoding/status.h"
#include "engine/disk/file_descriptor.h"

namespace larder {

// A reply too large for memory, in a scratch file: written once, then read once. The command's
// locks are free as soon as it is written, however slowly the client reads.
class Spool {
 public:
  explicit Spool(FileDescriptor file) : file_(std::move(file)) {}
  Spool(const Spool&) = delete;
  Spool& operator=(const Spool&) = delete;
  ~Spool();

  // The bytes appended.
  uint64_t size() const { return size_; }

  // Fails if the process's spools would together take more of the disk than they leave free.
  Status Append(std::string_view bytes);
  // Reading will give `text` in place of the one byte at `offset`.
  void Replace(uint64_t offset, std::string text) { replacements_[offset] = std::move(text); }
  void Truncate(uint64_t size);

  bool exhausted() const { return read_ == size_; }
  // Appends the next piece to `out`.
  Status ReadSome(std::string& out);

 private:
  Status Reserve(uint64_t size);

  FileDescriptor file_;
  // The greatest size that it has had.
  uint64_t reserved_ = 0;
  uint64_t size_ = 0;
  uint64_t read_ = 0;
  std::map<uint64_t, std::string> replacements_;
};

}  // namespace larder

#endif  // LARDER_SERVER_RESP_SPOOL_H_
