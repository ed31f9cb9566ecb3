#ifndef LARDER_SERVER_RESP_SPOOL_H_
#define LARDER_SERVER_RESP_SPOOL_H_

#include <cstdint>
#include <map>
#include <string>
#include <string_view>
#include <utility>

#include "encoding/status.h"
#include "engine/disk/scratch_file.h"

namespace larder {

// A reply too large for memory: written once, then read once. The command's locks are free as soon
// as it is written, however slowly the client reads. It has a scratch file to itself, so that its
// space comes back when it ends, whatever other clients do.
class Spool {
 public:
  explicit Spool(std::string folder);

  // The bytes appended.
  uint64_t size() const { return bytes_.size(); }

  // Fails if the process's spools would together take more of the disk than they leave free.
  Status Append(std::string_view bytes) { return bytes_.Append(bytes); }
  // Reading will give `text` in place of the one byte at `offset`.
  void Replace(uint64_t offset, std::string text) { replacements_[offset] = std::move(text); }
  void Truncate(uint64_t size);

  bool exhausted() const { return read_ == size(); }
  // Appends the next piece to `out`.
  Status ReadSome(std::string& out);

 private:
  ScratchFile file_;
  ScratchBuffer bytes_{file_};
  uint64_t read_ = 0;
  std::map<uint64_t, std::string> replacements_;
};

}  // namespace larder

#endif  // LARDER_SERVER_RESP_SPOOL_H_
