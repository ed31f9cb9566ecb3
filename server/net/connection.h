#ifndef LARDER_SERVER_NET_CONNECTION_H_
#define LARDER_SERVER_NET_CONNECTION_H_

#include <cstdint>
#include <memory>
#include <optional>

#include "encoding/status.h"
#include "engine/commit/commit_marks.h"
#include "server/config/options.h"
#include "server/dispatch/dispatcher.h"
#include "server/dispatch/execution.h"
#include "server/net/buffer_space.h"
#include "server/net/client_socket.h"
#include "server/net/flow_control.h"
#include "server/net/inbox.h"
#include "server/net/outbox.h"
#include "server/session/session.h"
#include "server/session/undelivered_output.h"
#include "server/statistics/statistics.h"
#include "server/threads/workers.h"
#include "server/transport/tls.h"

namespace larder {

class Loop;

// The part of a client's state that says what becomes of its next request. It moves the requests
// from the socket to an Execution, one at a time, and the replies back. Its loop's thread owns it,
// and through it the socket, the buffers and their FlowControl.
//
// Requests run only in kReady. Each other state is entered from there:
//
//   state        entered when                                 back to kReady when
//   kOnWorker    the request has to wait, or takes long       the worker has run it
//   kBlocked     the request blocks, as BLPOP may             the session has its reply
//   kPostponed   the dispatcher does not admit it yet         the next Flush asks again
//   kYielding    the pipeline has had its share of the turn   the next Flush comes
//   kOutputFull  too many replies are unread                  a Flush has sent enough
//   kDraining    QUIT, a refusal, or the end of the input     never: kClosed once all is sent
//
// A killed session or a broken socket leads from any state to kClosed, but from kOnWorker only
// after the worker is done.
class Connection final : private ClientSocket::Owner {
 public:
  // What all connections use.
  struct Shared {
    const Options& options;
    Statistics& statistics;
    Dispatcher& dispatcher;
    const CommitMarks& marks;
    UndeliveredOutput& undelivered;
    BufferSpace& buffer_space;
    // For commands that only read or write keys, and for the others.
    Workers& data_workers;
    Workers& workers;
  };

  // `shared` and `loop` outlive it.
  Connection(const Shared& shared, Loop& loop, std::shared_ptr<Session> session,
             const TlsContext& tls);

  // Sends the error, runs nothing more, and closes.
  void Refuse(const Status& error);
  // After Loop::NoteArrival: adds the next requests to the loop's Lookahead, and runs them.
  void LookAhead();
  void RunArrived();
  // Takes what other threads have left in the session.
  void OnNotified();
  // Sends what may be sent, and runs requests that had to wait. True if it needs to be called again
  // when the commit queue makes progress.
  bool Flush();
  // Once a second.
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
    kPostponed,
    kYielding,
    kOutputFull,
    kDraining,
    kClosed,
  };

  void OnSocketReady(bool readable) override;
  void OnSocketBroken() override;
  void OnSocketClosed() override;

  // Every change of state goes through here.
  void Enter(State next);
  FlowControl::Phase phase() const;
  bool IsAuthenticated() const;

  void Resume();
  void RunRequests();
  bool RunNextRequest(bool authenticated);
  void RunRequest(size_t request_size);
  void RunOnWorker(const Command& command, size_t request_size);
  void Complete(const Command& command, Execution& execution, Execution::Outcome outcome);
  void Block(const Waiter& waiter);
  void UnblockIfReplied();
  void AddReply(Output& reply, GroupId dependency);
  void AddPushes();
  void TakePendingOutput();

  const Shared& shared_;
  Loop& loop_;
  const std::shared_ptr<Session> session_;
  State state_ = State::kReady;
  // From Loop::NoteArrival until RunArrived.
  bool has_arrival_ = false;
  // When a blocked request times out, on the loop's timers.
  std::optional<int64_t> deadline_;
  ClientSocket socket_;
  Inbox inbox_;
  Outbox outbox_;
  // The pushes that come while a worker has the request, since they must not overtake its reply.
  Outbox early_pushes_;
  FlowControl flow_;
};

}  // namespace larder

#endif  // LARDER_SERVER_NET_CONNECTION_H_
