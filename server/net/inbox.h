#ifndef LARDER_SERVER_NET_INBOX_H_
#define LARDER_SERVER_NET_INBOX_H_

#include <algorithm>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>

#include "encoding/status.h"
#include "server/net/overflow.h"
#include "server/resp/request_parser.h"
#include "server/transport/input_buffer.h"

namespace larder {

// What a client has sent and the server has not yet run. The front is in memory, where requests are
// parsed. The rest of a long pipeline that cannot run yet is its backlog, on the disk.
class Inbox {
 public:
  explicit Inbox(OverflowFile& file) : backlog_(file) {}

  // Adds to the front, as InputBuffer does. REQUIRES: no backlog.
  std::span<char> Room(size_t most) { return front_.Room(most); }
  void Fill(size_t size) { front_.Fill(size); }
  void Append(std::string_view bytes) { front_.Append(bytes); }

  // Adds to the backlog.
  void Defer(std::string_view bytes);
  // Moves some of the backlog to the front, and says how much.
  StatusOr<size_t> Recall(size_t most);
  bool has_backlog() const { return !backlog_.empty() || is_jammed(); }
  // Whether the disk has refused the end of the backlog, which therefore is in memory.
  bool is_jammed() const { return !jam_.empty(); }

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

  uint64_t bytes() const { return front_bytes() + backlog_.size() + jam_.size(); }
  std::string_view front() const { return front_.unused(); }
  size_t front_bytes() const { return front_.unused().size(); }
  size_t capacity() const { return front_.capacity(); }
  size_t memory() const { return capacity() + parser_.memory() + jam_.size(); }

  // The bytes at the start of the front that each kind of Lookahead has been through.
  size_t seen_from_memory = 0;
  size_t seen_from_disk = 0;

 private:
  InputBuffer front_;
  RequestParser parser_;
  bool has_used_ = false;
  OverflowQueue backlog_;
  std::string jam_;
};

}  // namespace larder

#endif  // LARDER_SERVER_NET_INBOX_H_
