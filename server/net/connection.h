#ifndef LARDER_SERVER_NET_CONNECTION_H_
#define LARDER_SERVER_NET_CONNECTION_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include "server/dispatch/execution.h"
#include "server/net/client_memory.h"
#include "server/net/client_socket.h"
#include "server/net/inbox.h"
#include "server/net/outbox.h"
#include "server/session/session.h"

namespace larder {

enum class Counter;
class Loop;

// Moves one client's requests from its socket to an Execution, one at a time, and the replies back.
// Only its loop's thread uses it.
class Connection final : private ClientSocket::Owner {
 public:
  Connection(Server& server, Loop& loop, std::shared_ptr<Session> session, const TlsContext& tls);
  ~Connection();

  // Sends the error, runs nothing more, and closes.
  void Refuse(const Status& error);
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

  void OnSocketReady(bool readable) override;
  void OnSocketBroken() override { Close(); }
  void OnSocketClosed() override;

  void Read();
  StatusOr<size_t> TakeInput();
  bool InputHasEnded() const { return socket_.transport().ended() && !inbox_.has_backlog(); }
  bool WaitsOnClient() const { return state_ == State::kBlocked || state_ == State::kOutputFull; }
  void Resume();
  void RunRequests();
  bool RunNextRequest();
  void RunRequest(size_t request_size);
  void RunOnWorker(const Command& command, size_t request_size);
  void Complete(const Command& command, Execution& execution, Execution::Outcome outcome);
  void Block(const Waiter& waiter);
  void Unblock();
  void AddReply(Output& reply, GroupId dependency);
  void AddPushes();
  void AddPushes(std::vector<PendingOutput> pushes, Outbox& outbox);
  void ShowInput();
  void ShowOutput();

  // These are in connection_limits.cc.
  bool WantsInput();
  bool DefersInput() const;
  size_t ReadSize() const;
  bool ExceedsQueryLimit(uint64_t bytes) const;
  void ExpelForInput();
  StatusOr<size_t> ParseRequest();
  bool OutputIsFull() const;
  void EnforceOutputLimit();
  void CountMemory();
  size_t KeptBytes() const;
  void BoundOutput();
  void EndStalledOverdraft();
  // Kills the session, so the connection closes at its next look.
  void Expel(Counter counter, std::string_view cause);

  Server& server_;
  Loop& loop_;
  const std::shared_ptr<Session> session_;
  ClientSocket socket_;
  State state_ = State::kReady;
  Inbox inbox_;
  Outbox outbox_;
  // The pushes that come while a worker has the request, since they must not overtake its reply.
  Outbox early_pushes_;
  // When a blocked request times out, on the loop's timers.
  std::optional<int64_t> deadline_;

  ClientMemory& memory_;
  MemoryPool::Share buffers_;
  MemoryCharge overhead_;
  MemoryCharge labels_;
  // It has never authenticated.
  bool stranger_ = true;
  bool holds_reply_file_ = false;
  int stalled_ticks_ = 0;
  uint64_t recent_input_ = 0;
  std::optional<int64_t> over_soft_limit_since_;
};

}  // namespace larder

#endif  // LARDER_SERVER_NET_CONNECTION_H_
