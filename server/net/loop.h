#ifndef LARDER_SERVER_NET_LOOP_H_
#define LARDER_SERVER_NET_LOOP_H_

#include <uv.h>

#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <set>
#include <unordered_map>
#include <utility>
#include <vector>

#include "absl/functional/function_ref.h"
#include "encoding/status.h"
#include "engine/commit/durability.h"
#include "engine/system/mutex.h"
#include "server/dispatch/execution.h"
#include "server/dispatch/lookahead.h"
#include "server/net/connection.h"
#include "server/session/session.h"
#include "server/transport/tls.h"

namespace larder {

// One event loop and its connections. A turn runs every request that has arrived, logs their writes
// together, and then sends the replies.
//
// It reads several connections before it runs their requests. So their keys are fetched together,
// and the kernel does not push the commands' code out of the processor's caches between any two.
class Loop final : public Session::Notifier {
 public:
  // Runs a turn's write of the log, and may measure it.
  using LogWriteTimer = std::function<void(absl::FunctionRef<void()> write)>;

  Loop(const Connection::Shared& shared, Durability& durability, LogWriteTimer time_log_write);
  ~Loop();

  // Serves on the calling thread until Stop.
  void Run();
  // Sends the last replies and closes the connections. Run and all workers must have returned.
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
  Execution& execution() { return *execution_; }
  Lookahead& lookahead() { return lookahead_; }
  // SteadyMillis() at the start of the turn.
  int64_t now() const { return static_cast<int64_t>(uv_now(&loop_)); }

  // Unless `admitted` is OK, the client gets only that error.
  void Adopt(std::shared_ptr<Session> session, const TlsContext& tls, const Status& admitted);
  void Delete(uint64_t client_id);
  // The connection has read, and has so many bytes of requests. They run before the turn ends.
  void NoteArrival(Connection& connection, size_t bytes);
  void RunArrivals();
  // Flushes the connection at the end of the turn.
  void Schedule(Connection& connection);

  // Releases a blocked client after `millis`. RemoveDeadline takes the result.
  int64_t AddDeadline(uint64_t client_id, int64_t millis);
  void RemoveDeadline(uint64_t client_id, int64_t deadline);

 private:
  bool IsOwnThread() const;
  void Wake();
  void RunPosted();
  void EndTurn();
  void WriteLog();
  void Tick();
  void ReleaseOverdue();
  void SetDeadlineTimer();

  const Connection::Shared shared_;
  Durability& durability_;
  const LogWriteTimer time_log_write_;
  uv_loop_t loop_{};
  uv_async_t wake_{};
  uv_check_t after_io_{};
  uv_prepare_t before_sleep_{};
  uv_timer_t tick_{};
  uv_timer_t deadline_timer_{};

  // From Run to Finish, since the loop may outlive the keyspace.
  std::unique_ptr<Execution> execution_;
  Lookahead lookahead_{shared_.dispatcher};
  std::unordered_map<uint64_t, std::unique_ptr<Connection>> connections_;
  std::vector<Connection*> arrivals_;
  size_t arrived_bytes_ = 0;
  std::vector<Connection*> scheduled_;
  std::vector<Connection*> flushing_;
  std::set<std::pair<int64_t, uint64_t>> deadlines_;
  uint64_t ticks_ = 0;
  bool needs_another_turn_ = false;
  std::atomic<bool> waiting_ = false;

  std::atomic<bool> has_posted_ = false;
  Mutex posted_mutex_;
  std::vector<std::function<void()>> posted_ ABSL_GUARDED_BY(posted_mutex_);
  std::vector<uint64_t> notified_ ABSL_GUARDED_BY(posted_mutex_);
};

}  // namespace larder

#endif  // LARDER_SERVER_NET_LOOP_H_
