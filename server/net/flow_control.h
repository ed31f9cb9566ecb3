#ifndef LARDER_SERVER_NET_FLOW_CONTROL_H_
#define LARDER_SERVER_NET_FLOW_CONTROL_H_

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <string_view>

#include "encoding/status.h"
#include "engine/memory/memory_account.h"
#include "engine/memory/memory_pool.h"
#include "server/config/options.h"
#include "server/net/buffer_space.h"
#include "server/net/client_socket.h"
#include "server/net/inbox.h"
#include "server/net/outbox.h"
#include "server/session/session.h"
#include "server/statistics/statistics.h"

namespace larder {

// The part of a client's state that counts what it holds, and that decides how much it may hold and
// for how long. docs/limits.md has the rules. It disconnects a client by killing its session. Its
// loop's thread owns it, and the times are those of SteadyMillis().
class FlowControl {
 public:
  // What the connection is doing, as far as the limits depend on it.
  enum class Phase {
    // It runs requests as they arrive.
    kReady,
    // These two may last as long as the client likes.
    kBlocked,
    kOutputFull,
    // It waits for the server, or will run no more requests.
    kSuspended,
  };

  // The other parts of the client's state, which outlive this one.
  struct Client {
    Session& session;
    ClientSocket& socket;
    Inbox& inbox;
    Outbox& outbox;
    Outbox& early_pushes;
  };

  // Any thread may call `wake`, when input that had to wait for memory may be read.
  FlowControl(const Options& options, Statistics& statistics, BufferSpace& space, Client client,
              std::function<void()> wake);
  ~FlowControl();

  // Whether to read from the client now. If memory is the obstacle, the client then stands in line.
  bool WantsInput(Phase phase);
  // Reads as much as the limits allow into the inbox, from the socket or from deferred input.
  Status ReadInput(Phase phase);
  bool InputHasEnded() const { return socket_.transport().ended() && !inbox_.has_deferred(); }
  // As Inbox::Parse, within the limits on a request. One that is beyond client-query-buffer-limit
  // disconnects the client, and gives zero.
  StatusOr<size_t> ParseRequest(bool authenticated);
  // Frees what the requests that have run took, and lets the next client in line have its turn.
  void FinishRequests(Phase phase);

  // Whether the next request must wait until the client has read some replies.
  bool OutputIsFull(bool authenticated) const;
  // client-output-buffer-limit, and the limit before the first AUTH.
  void EnforceOutputLimit(Phase phase, int64_t now);
  // While memory is scarce, sends or spills the output beyond the client's allowance. Call it after
  // each addition: within one turn a thousand clients may each get a large reply.
  void BoundOutput();

  // Charges what the buffers hold now.
  void CountMemory();
  // Refreshes Session::buffers.
  void PublishSizes();
  // Enforces the limits that are a matter of time. Call it once a second.
  void Tick(Phase phase, int64_t now);
  // Whether the output should be looked at again although the client has done nothing.
  bool NeedsReview() const;
  // For a connection that closes: others need not wait until it is destroyed.
  void Release();

 private:
  StatusOr<size_t> Receive(Phase phase);
  bool DefersInput(Phase phase) const;
  size_t ReadSize() const;
  bool ExceedsQueryLimit(uint64_t bytes) const;
  size_t KeptBytes() const;
  void PublishInputSizes();
  void SetHasSpool(bool has_spool);
  void EndStalledOverdraft(Phase phase);
  void EnforceTimeouts(Phase phase, int64_t now);
  void DisconnectForInput();
  void Disconnect(Counter counter, std::string_view cause);

  const Options& options_;
  Statistics& statistics_;
  BufferSpace& space_;
  Session& session_;
  ClientSocket& socket_;
  Inbox& inbox_;
  Outbox& outbox_;
  Outbox& early_pushes_;

  MemoryPool::Share buffers_;
  MemoryCharge overhead_;
  MemoryCharge labels_;
  bool never_authenticated_ = true;
  bool has_spool_ = false;
  // Since an overdraft last made progress.
  int stalled_ticks_ = 0;
  uint64_t recent_input_ = 0;
  std::optional<int64_t> over_soft_limit_since_;
};

}  // namespace larder

#endif  // LARDER_SERVER_NET_FLOW_CONTROL_H_
