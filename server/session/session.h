#ifndef LARDER_SERVER_SESSION_SESSION_H_
#define LARDER_SERVER_SESSION_SESSION_H_

#include <atomic>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "encoding/upstream.h"
#include "engine/disk/file_descriptor.h"
#include "engine/record/record.h"
#include "engine/system/mutex.h"
#include "server/resp/reply.h"
#include "server/session/multi_state.h"
#include "server/session/undelivered_output.h"
#include "server/threads/guarded.h"
#include "server/threads/steady_clock.h"
#include "server/transport/endpoints.h"

namespace larder {

// Whom a client has authenticated as. Access control derives its users from this.
struct Principal {
  std::string name;
};

// A copy of the sizes of a connection's buffers, which it refreshes for CLIENT LIST, INFO and a
// replica's feed. Any thread may read them, but two of them may be from different moments.
struct BufferSizes {
  std::atomic<uint64_t> input_bytes = 0;
  std::atomic<uint64_t> input_capacity = 0;
  std::atomic<uint64_t> output_bytes = 0;
  std::atomic<uint64_t> output_on_disk = 0;
  std::atomic<uint64_t> output_peak = 0;
  std::atomic<uint64_t> output_capacity = 0;
  // Of the output: what waits only for the socket, and the number of pieces that wait for more.
  std::atomic<uint64_t> sendable_bytes = 0;
  std::atomic<uint64_t> held_outputs = 0;
};

// The reply to a blocked client, which its connection has yet to take.
struct PendingReply {
  Output output;
  GroupId dependency;
  UndeliveredOutput::Charge charge;
};

// The same for pushes.
struct PendingPush {
  std::string_view bytes() const { return shared ? *shared : own; }

  // A frame that many clients get, or else one or more of its own.
  std::shared_ptr<const std::string> shared;
  std::string own;
  GroupId dependency;
  UndeliveredOutput::Charge charge;
};

// The part of a client's state that commands and other threads see: who it is, what it has
// selected and switched on, and the output that they leave for it. Its own commands, which run one
// at a time, change the fields; any thread may read the atomic and guarded ones and call the
// methods. It outlives its connection for as long as something holds it.
class Session : public std::enable_shared_from_this<Session> {
 public:
  // What the other end is to this server.
  enum class Role { kClient, kReplica, kPrimary };
  enum class ReplyMode { kOn, kOff, kSkipNext, kSkipThis };

  // The way from a session to the thread that serves its connection.
  class Notifier {
   public:
    // The session has pending output, or has been killed. Any thread may call it.
    virtual void Notify(uint64_t session_id) = 0;

   protected:
    ~Notifier() = default;
  };

  Session(uint64_t id, FileDescriptor socket, Endpoints endpoints, Notifier& notifier,
          UndeliveredOutput& undelivered);
  // One without a connection, for commands that the server runs on behalf of its primary.
  Session(uint64_t id, Endpoints endpoints);

  uint64_t id() const { return id_; }
  int socket() const { return socket_.get(); }
  const Endpoints& endpoints() const { return endpoints_; }

  // Sends `frame` between two replies, once `dependency` is acknowledged. Pushes keep their order.
  void Push(std::string frame, GroupId dependency);
  // The same for a frame from UndeliveredOutput::Share.
  void Push(const std::shared_ptr<const std::string>& frame, GroupId dependency);
  // Keeps pushes back while a blocked request runs again, since they may be about its reply.
  void HoldPushes();
  void ReleasePushes();
  // Gives a blocked client its reply, and releases its pushes.
  void Resume(Output reply, GroupId dependency);
  // Closes the connection without sending what is still unsent.
  void Kill();
  bool killed() const { return killed_; }
  // Whether the client is known to have closed its end.
  bool HasHungUp() const;

  // Sets `label`, which is name, library_name or library_version.
  void SetLabel(Guarded<std::string>& label, std::string_view text);

  // For the connection.
  size_t label_bytes() const { return label_bytes_; }
  bool has_pushes() const { return has_pushes_.load(std::memory_order_acquire); }
  // The size of the pushes that it has yet to take.
  uint64_t pushed_bytes() const { return pushed_bytes_.load(std::memory_order_relaxed); }
  std::vector<PendingPush> TakePushes();
  std::optional<PendingReply> TakeResumption();

  std::atomic<int> database = 0;
  std::atomic<int> protocol = 2;
  std::atomic<bool> authenticated = false;
  // AccessControl keeps these two, from any thread. A session without a connection has no user.
  Guarded<std::shared_ptr<const Principal>> user;
  // Every command, key and channel is allowed, so there is no need to look at `user`.
  std::atomic<bool> unrestricted = true;
  Guarded<std::string> name;
  Guarded<std::string> library_name;
  Guarded<std::string> library_version;
  // Points into the command table. Null before the first command, and after an unknown one.
  std::atomic<const std::string_view*> last_command_name = nullptr;
  MultiState multi;
  // Channels, patterns and shard channels together.
  std::atomic<uint64_t> subscriptions = 0;
  std::atomic<bool> blocked = false;
  std::atomic<bool> monitoring = false;
  std::atomic<bool> tracking = false;
  // CLIENT CACHING has made an exception of the next command or transaction.
  std::atomic<bool> caching = false;
  std::atomic<bool> no_touch = false;
  std::atomic<bool> no_evict = false;
  std::atomic<bool> close_after_reply = false;
  std::atomic<Role> role = Role::kClient;
  // Where REPLCONF says that the other end listens.
  Guarded<Address> announced;
  // REPLCONF has asked SYNC to leave out the keys.
  bool syncs_only_functions = false;
  ReplyMode reply_mode = ReplyMode::kOn;

  // Kept up by the connection. The times are those of SteadyMillis().
  const int64_t connected_at;
  std::atomic<int64_t> active_at;
  std::atomic<bool> postponed = false;
  BufferSizes buffers;

 private:
  UndeliveredOutput::Charge ChargeFor(size_t bytes) const;
  bool TryAppend(std::string_view frame, GroupId dependency);
  void Deliver(PendingPush&& push);
  void NotifyConnection();

  const uint64_t id_;
  // Owned here, so that its number is not reused while anything can still ask HasHungUp.
  const FileDescriptor socket_;
  const Endpoints endpoints_;
  // Both are null without a connection.
  Notifier* notifier_ = nullptr;
  UndeliveredOutput* undelivered_ = nullptr;
  std::atomic<size_t> label_bytes_ = 0;

  std::atomic<bool> killed_ = false;
  // These two change under mutex_, and are read without it.
  std::atomic<bool> has_pushes_ = false;
  std::atomic<uint64_t> pushed_bytes_ = 0;
  Mutex mutex_;
  bool holds_pushes_ ABSL_GUARDED_BY(mutex_) = false;
  std::vector<PendingPush> pushes_ ABSL_GUARDED_BY(mutex_);
  std::optional<PendingReply> resumption_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace larder

#endif  // LARDER_SERVER_SESSION_SESSION_H_
