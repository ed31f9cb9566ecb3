#ifndef LARDER_SERVER_NET_INBOX_H_
#define LARDER_SERVER_NET_INBOX_H_

#include <algorithm>
#include <cassert>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>

#include "encoding/status.h"
#include "engine/disk/scratch_file.h"
#include "server/resp/request_parser.h"
#include "server/transport/input_buffer.h"

namespace larder {

// The part of a client's state that is its input: what it has sent and the server has not yet run.
// The front is in memory, where requests are parsed. The rest of a long pipeline that cannot run
// yet is deferred, and is spilled to the disk. Its loop's thread owns it, and lends it to the
// worker that runs its request.
class Inbox {
 public:
  explicit Inbox(ScratchFile& file) : spilled_(file) {}

  // These add to the front, as InputBuffer does, so nothing may be deferred.
  std::span<char> Room(size_t most) {
    assert(!has_deferred());
    const size_t size = parser_.announced_size();
    return front_.Room(most, size - std::min(size, front_bytes()));
  }
  void Fill(size_t size) { front_.Fill(size); }
  void Append(std::string_view bytes) {
    assert(!has_deferred());
    front_.Append(bytes);
  }

  // Adds to the deferred input.
  void Defer(std::string_view bytes);
  // Moves some of that to the front, and says how much.
  StatusOr<size_t> Recall(size_t most);
  bool has_deferred() const { return !spilled_.empty() || has_unspilled(); }
  // Whether the disk has refused the end of the deferred input, which therefore is in memory.
  bool has_unspilled() const { return !unspilled_.empty(); }

  // As in RequestParser. The words last until Tidy or until the front grows.
  StatusOr<size_t> Parse(const RequestParser::Limits& limits) {
    return parser_.Parse(front_.unused(), limits);
  }
  std::span<const std::string_view> words() const { return parser_.words(); }
  void Use(size_t size) {
    front_.Use(size);
    has_used_ = true;
    seen_from_memory -= std::min(size, seen_from_memory);
    seen_from_disk -= std::min(size, seen_from_disk);
  }
  // Frees what the used requests took, but for `kept` bytes that spare the next ones allocations.
  // False if there were none since the last call.
  bool Tidy(size_t kept);

  uint64_t bytes() const { return front_bytes() + spilled_.size() + unspilled_.size(); }
  // Whether there is nothing to run and nothing to tidy.
  bool is_idle() const { return !has_used_ && bytes() == 0; }
  std::string_view front() const { return front_.unused(); }
  size_t front_bytes() const { return front_.unused().size(); }
  size_t capacity() const { return front_.capacity(); }
  size_t memory() const { return capacity() + parser_.memory() + unspilled_.size(); }

  // The bytes at the start of the front that each kind of Lookahead has been through.
  size_t seen_from_memory = 0;
  size_t seen_from_disk = 0;

 private:
  InputBuffer front_;
  RequestParser parser_;
  bool has_used_ = false;
  ScratchBuffer spilled_;
  std::string unspilled_;
};

}  // namespace larder

#endif  // LARDER_SERVER_NET_INBOX_H_
