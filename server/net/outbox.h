#ifndef LARDER_SERVER_NET_OUTBOX_H_
#define LARDER_SERVER_NET_OUTBOX_H_

#include <cstdint>
#include <list>
#include <string>
#include <string_view>

#include "encoding/status.h"
#include "engine/record.h"
#include "server/resp/reply.h"

namespace larder {

class CommitQueue;

// What a connection has yet to send, in order. Nothing leaves before the group that it depends on
// is acknowledged. If that group fails, a reply turns into the error, and a push is dropped.
class Outbox {
 public:
  enum class Kind { kReply, kPush };

  explicit Outbox(const CommitQueue& commits) : commits_(commits) {}

  // Leaves `output` empty.
  void Add(Output& output, Kind kind, GroupId dependency);

  // The next bytes that may be sent now, perhaps none. Say with Sent how many were.
  StatusOr<std::string_view> Sendable();
  void Sent(size_t size);

  bool empty() const { return sent_ == ready_.size() && held_.empty(); }
  // What it holds in memory.
  size_t bytes() const { return sendable_bytes() + held_bytes_; }
  size_t sendable_bytes() const { return ready_.size() - sent_; }
  size_t capacity() const { return ready_.capacity(); }
  size_t held_outputs() const { return held_.size(); }
  bool has_spool() const { return spools_ != 0; }

 private:
  struct Held {
    Output output;
    GroupId dependency;
    uint64_t replies;
  };

  void TurnIntoErrors(Held& held);

  const CommitQueue& commits_;
  std::string ready_;
  size_t sent_ = 0;
  std::list<Held> held_;
  size_t held_bytes_ = 0;
  size_t spools_ = 0;
};

}  // namespace larder

#endif  // LARDER_SERVER_NET_OUTBOX_H_
