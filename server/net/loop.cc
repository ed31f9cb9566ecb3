#include "server/net/loop.h"

#include <algorithm>
#include <limits>

#include "engine/commit/durability.h"
#include "engine/engine.h"
#include "server/diagnostics/latency_monitor.h"
#include "server/dispatch/blocked_clients.h"
#include "server/net/connection.h"
#include "server/server.h"
#include "server/session/session.h"

namespace larder {
namespace {

constexpr uint64_t kTickMillis = 100;

thread_local const Loop* running_loop = nullptr;

template <void (Loop::*kMethod)(), typename Handle>
void Dispatch(Handle* handle) {
  (static_cast<Loop*>(handle->loop->data)->*kMethod)();
}

}  // namespace

Loop::Loop(Server& server) : server_(server) {
  uv_loop_init(&loop_);
  loop_.data = this;
  uv_async_init(&loop_, &wake_, Dispatch<&Loop::RunPosted>);
  uv_check_init(&loop_, &after_io_);
  uv_prepare_init(&loop_, &before_sleep_);
  uv_timer_init(&loop_, &tick_);
  uv_timer_init(&loop_, &deadline_timer_);
}

Loop::~Loop() {
  uv_walk(
      &loop_,
      [](uv_handle_t* handle, void*) {
        if (uv_is_closing(handle) == 0) uv_close(handle, nullptr);
      },
      nullptr);
  uv_run(&loop_, UV_RUN_DEFAULT);
  uv_loop_close(&loop_);
}

void Loop::Run() {
  running_loop = this;
  execution_ = std::make_unique<Execution>(server_);
  lookahead_ = std::make_unique<Lookahead>(server_);
  uv_check_start(&after_io_, Dispatch<&Loop::EndTurn>);
  uv_prepare_start(&before_sleep_, Dispatch<&Loop::EndTurn>);
  uv_timer_start(&tick_, Dispatch<&Loop::Tick>, kTickMillis, kTickMillis);
  uv_run(&loop_, UV_RUN_DEFAULT);
  running_loop = nullptr;
}

void Loop::Finish() {
  RunPosted();
  server_.engine().keyspace().durability().Sync().IgnoreError();
  for (auto& [id, connection] : connections_) {
    connection->Flush();
    connection->Close();
  }
  uv_run(&loop_, UV_RUN_NOWAIT);
  execution_.reset();
}

void Loop::Stop() {
  Post([this] {
    if (running_loop == this) uv_stop(&loop_);
  });
}

void Loop::Post(std::function<void()> task) {
  {
    const std::lock_guard lock(posted_mutex_);
    posted_.push_back(std::move(task));
    has_posted_ = true;
  }
  Wake();
}

void Loop::Notify(uint64_t client_id) {
  Post([this, client_id] {
    if (const auto found = connections_.find(client_id); found != connections_.end()) {
      found->second->OnCalled();
    }
  });
}

void Loop::WakeIfWaiting() {
  if (waiting_) Wake();
}

// The loop's own thread comes to EndTurn anyway.
void Loop::Wake() {
  if (running_loop != this) uv_async_send(&wake_);
}

Execution& Loop::execution() { return *execution_; }

void Loop::Adopt(std::shared_ptr<Session> session, const TlsContext& tls, const Status& welcome) {
  std::unique_ptr<Connection>& connection = connections_[session->id()];
  connection = std::make_unique<Connection>(server_, *this, std::move(session), tls);
  if (!welcome.ok()) connection->Refuse(welcome);
  // Another client may have killed it already.
  connection->OnCalled();
}

void Loop::Delete(uint64_t client_id) {
  const auto found = connections_.find(client_id);
  if (found->second->scheduled) std::erase(scheduled_, found->second.get());
  connections_.erase(found);
}

void Loop::Schedule(Connection& connection) {
  needs_another_turn_ = true;
  if (!std::exchange(connection.scheduled, true)) scheduled_.push_back(&connection);
}

void Loop::RunPosted() {
  if (!has_posted_) return;
  std::vector<std::function<void()>> tasks;
  {
    const std::lock_guard lock(posted_mutex_);
    tasks.swap(posted_);
    has_posted_ = false;
  }
  // What a task holds, such as a large reply, is freed before the next one runs.
  for (std::function<void()>& task : tasks) std::exchange(task, nullptr)();
}

void Loop::EndTurn() {
  RunPosted();
  if (!scheduled_.empty()) {
    // Set first, so that no progress goes unnoticed between a connection's look and the sleep.
    waiting_ = true;
    // While one group waits for its sync, the next could not be acknowledged, and may as well grow.
    if (Durability& commits = server_.engine().keyspace().durability();
        commits.marks().acknowledged() >= commits.marks().logged()) {
      server_.latency_monitor().Time(
          "aof-write", [&commits] { commits.WriteLog(IoMode::kNoWait).IgnoreError(); });
    }
    needs_another_turn_ = false;
    flushing_.swap(scheduled_);
    for (Connection* connection : flushing_) {
      connection->scheduled = false;
      const bool waits = connection->Flush();
      if (waits && !std::exchange(connection->scheduled, true)) scheduled_.push_back(connection);
    }
    flushing_.clear();
    waiting_ = !scheduled_.empty();
  }
  if (std::exchange(needs_another_turn_, false) || has_posted_) uv_async_send(&wake_);
}

void Loop::Tick() {
  server_.pause().Tick();
  if (++ticks_ % 10 != 0) return;
  for (auto& [id, connection] : connections_) connection->Tick();
}

int64_t Loop::AddDeadline(uint64_t client_id, int64_t millis) {
  constexpr int64_t kForever = std::numeric_limits<int64_t>::max() / 2;
  // The clock counts whole milliseconds, and a wait must not end early.
  const int64_t deadline = SteadyMillis() + std::min(millis, kForever) + 1;
  deadlines_.emplace(deadline, client_id);
  SetDeadlineTimer();
  return deadline;
}

void Loop::RemoveDeadline(uint64_t client_id, int64_t deadline) {
  deadlines_.erase({deadline, client_id});
}

void Loop::ReleaseOverdue() {
  while (!deadlines_.empty() && deadlines_.begin()->first <= now()) {
    server_.blocked_clients().Release(deadlines_.begin()->second, OkStatus());
    deadlines_.erase(deadlines_.begin());
  }
  SetDeadlineTimer();
}

void Loop::SetDeadlineTimer() {
  if (deadlines_.empty()) return;
  const int64_t wait = std::max<int64_t>(deadlines_.begin()->first - now(), 0);
  uv_timer_start(&deadline_timer_, Dispatch<&Loop::ReleaseOverdue>, wait, 0);
}

}  // namespace larder
