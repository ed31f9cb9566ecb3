#ifndef LARDER_SERVER_NET_LOOP_H_
#define LARDER_SERVER_NET_LOOP_H_

#include <uv.h>

#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <set>
#include <unordered_map>
#include <utility>
#include <vector>

#include "encoding/status.h"
#include "server/dispatch/lookahead.h"
#include "server/session/session.h"
#include "server/transport/tls.h"

namespace larder {

class Connection;
class Execution;
class Server;

// One event loop and its connections. A turn runs every request that has arrived, commits all their
// writes as one group, and then sends the replies.
class Loop final : public Session::Notifier {
 public:
  explicit Loop(Server& server);
  ~Loop();

  // Serves on the calling thread until Stop.
  void Run();
  // Sends the last replies and closes the connections. REQUIRES: Run and all workers have returned.
  void Finish();

  // These four are thread-safe.
  void Stop();
  // Runs `task` on the loop.
  void Post(std::function<void()> task);
  // Has a client's connection look at its session.
  void Notify(uint64_t client_id) override;
  // Starts a turn if some connection is waiting for the commit queue or for a pause to end.
  void WakeIfWaiting();

  // The rest is for the loop's own thread.
  uv_loop_t* handle() { return &loop_; }
  Execution& execution();
  Lookahead& lookahead() { return *lookahead_; }
  // SteadyMillis() at the start of the turn.
  int64_t now() const { return static_cast<int64_t>(uv_now(&loop_)); }

  // Unless `welcome` is OK, the client gets only that error.
  void Adopt(std::shared_ptr<Session> session, const TlsContext& tls, const Status& welcome);
  void Delete(uint64_t client_id);
  // Flushes the connection at the end of the turn.
  void Schedule(Connection& connection);

  // Releases a blocked client after `millis`. RemoveDeadline takes the result.
  int64_t AddDeadline(uint64_t client_id, int64_t millis);
  void RemoveDeadline(uint64_t client_id, int64_t deadline);

 private:
  void Wake();
  void RunPosted();
  void EndTurn();
  void Tick();
  void ReleaseOverdue();
  void SetDeadlineTimer();

  Server& server_;
  uv_loop_t loop_{};
  uv_async_t wake_{};
  uv_check_t after_io_{};
  uv_prepare_t before_sleep_{};
  uv_timer_t tick_{};
  uv_timer_t deadline_timer_{};

  std::unique_ptr<Execution> execution_;
  std::unique_ptr<Lookahead> lookahead_;
  std::unordered_map<uint64_t, std::unique_ptr<Connection>> connections_;
  std::vector<Connection*> scheduled_;
  std::vector<Connection*> flushing_;
  std::set<std::pair<int64_t, uint64_t>> deadlines_;
  uint64_t ticks_ = 0;
  bool needs_another_turn_ = false;
  std::atomic<bool> waiting_ = false;

  std::atomic<bool> has_posted_ = false;
  std::mutex posted_mutex_;
  std::vector<std::function<void()>> posted_;
};

}  // namespace larder

#endif  // LARDER_SERVER_NET_LOOP_H_
