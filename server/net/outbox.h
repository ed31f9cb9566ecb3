#ifndef LARDER_SERVER_NET_OUTBOX_H_
#define LARDER_SERVER_NET_OUTBOX_H_

#include <cstdint>
#include <list>
#include <memory>
#include <span>
#include <string_view>

#include "encoding/status.h"
#include "engine/commit/commit_marks.h"
#include "engine/disk/scratch_file.h"
#include "engine/record/record.h"
#include "server/resp/reply.h"

namespace larder {

// The part of a client's state that is its output: what has yet to be sent, in order. Its loop's
// thread owns it. Nothing leaves before the commit group that it depends on is acknowledged.
// If that group fails, a reply turns into the error, and a push is dropped.
class Outbox {
 public:
  enum class Kind { kReply, kPush };

  Outbox(const CommitMarks& marks, ScratchFile& file) : marks_(marks), file_(file) {}

  // Leaves `output` empty.
  void Add(Output& output, Kind kind, GroupId dependency);
  void Add(std::string_view bytes, Kind kind, GroupId dependency);

  // Adds all that `later`, which has sent nothing, holds.
  void Append(Outbox& later);

  // The next bytes that may be sent now, perhaps none. Say with Sent how many were.
  StatusOr<std::span<const iovec>> Sendable(std::span<iovec> room);
  void Sent(size_t size) { ready_.Drop(size); }

  // Moves nearly all that is in memory to the disk. Sendable will give at least as much of it again
  // as TLS may have encrypted. A failure loses nothing.
  Status Spill();
  // Frees the buffers that are empty, but for `kept` bytes that spare the next replies allocations.
  void Tidy(size_t kept) {
    if (capacity() > kept) FreeBuffers(kept);
  }

  bool empty() const { return ready_.empty() && held_.empty(); }
  // What it holds, apart from spools.
  uint64_t bytes() const { return sendable_bytes() + held_bytes_ + spilled_bytes_; }
  uint64_t spilled_bytes() const { return spilled_bytes_; }
  size_t memory() const { return capacity() + held_memory_; }
  size_t sendable_bytes() const { return ready_.size(); }
  size_t capacity() const {
    return ready_.memory() + (spare_.empty() ? 0 : spare_.front().memory());
  }
  size_t held_outputs() const { return held_.size(); }
  bool has_spool() const { return spools_ != 0; }

 private:
  // It is sent in this order: the output's spool, what is spilled, the output's bytes.
  struct Held {
    size_t memory() const { return sizeof(Held) + output.bytes.memory(); }

    Output output;
    GroupId dependency = 0;
    uint64_t replies = 0;
    std::unique_ptr<ScratchBuffer> spilled;
  };

  bool IsAcknowledged(GroupId group) const;
  // Calls `append` with the buffer in which the next output belongs.
  template <typename Appender>
  void AddWith(Appender append, Kind kind, GroupId dependency);
  // Every change to the bytes of a Held lies between these two.
  void Uncount(const Held& held);
  void Count(const Held& held);
  void ReleaseFirst();
  void FreeBuffers(size_t kept);
  // Moves the next piece of what `held` has on the disk to ready_. False if there is no more.
  StatusOr<bool> Fetch(Held& held);
  void TurnIntoErrors(Held& held);
  // Moves all of `bytes`, or none.
  Status SpillInto(Held& held, OutputBuffer& bytes);
  void JoinAcknowledged();

  const CommitMarks& marks_;
  ScratchFile& file_;
  OutputBuffer ready_;
  std::list<Held> held_;
  // At most one, which is empty and will be used again.
  std::list<Held> spare_;
  size_t held_bytes_ = 0;
  size_t held_memory_ = 0;
  uint64_t spilled_bytes_ = 0;
  size_t spools_ = 0;
};

}  // namespace larder

#endif  // LARDER_SERVER_NET_OUTBOX_H_
