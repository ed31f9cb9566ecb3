#ifndef LARDER_SERVER_NET_CONNECTION_H_
#define LARDER_SERVER_NET_CONNECTION_H_

#include <uv.h>

#include <cstdint>
#include <memory>
#include <optional>

#include "server/dispatch/execution.h"
#include "server/net/input_buffer.h"
#include "server/net/outbox.h"
#include "server/resp/request_parser.h"

namespace larder {

class Loop;

// Moves one client's requests from its socket to an Execution, one at a time, and the replies back.
// Only its loop's thread uses it.
class Connection {
 public:
  Connection(Server& server, Loop& loop, std::shared_ptr<Session> session);
  ~Connection();

  // Looks at what other threads have left in the session.
  void OnCalled();
  // Sends what may be sent, and runs requests that had to wait. True if it needs to be called again
  // when the commit queue makes progress.
  bool Flush();
  // Enforces the limits that are a matter of time.
  void Tick();
  // Hands the connection back to the loop to be deleted, as soon as no worker has its request.
  void Close();

  // Whether it is on the loop's list for the end of this turn.
  bool scheduled = false;

 private:
  enum class State {
    kReady,
    kOnWorker,
    kBlocked,
    // Until the dispatcher admits the next request.
    kPostponed,
    // Until the other connections have had their turn.
    kYielding,
    // Until the client has read enough replies.
    kOutputFull,
    // There will be no more requests.
    kDraining,
    kClosed,
  };

  void OnSocket(int status, int events);
  void Read();
  void RunRequests();
  void RunRequest(size_t request_size);
  void RunOnWorker(const Command& command, size_t request_size);
  void Complete(const Command& command, Execution& execution, Execution::Outcome outcome);
  void Block(const Waiter& waiter);
  void Unblock();
  void AddReply(Output& reply, GroupId dependency);
  void AddPushes();
  void ShowInput();
  void ShowOutput();
  Status Send();
  bool OutputIsFull() const;
  bool OutputIsOverLimit();
  bool WantsInput() const;
  void Watch(int events);

  Server& server_;
  Loop& loop_;
  const std::shared_ptr<Session> session_;
  uv_poll_t poll_{};
  int watched_events_ = 0;
  State state_ = State::kReady;
  bool input_ended_ = false;
  bool socket_full_ = false;
  InputBuffer input_;
  RequestParser parser_;
  Outbox outbox_;
  // When a blocked request times out, on the loop's timers.
  std::optional<int64_t> deadline_;
  std::optional<int64_t> over_soft_limit_since_;
};

}  // namespace larder

#endif  // LARDER_SERVER_NET_CONNECTION_H_
