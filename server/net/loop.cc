#include "server/net/loop.h"

#include <algorithm>
#include <cassert>
#include <limits>

#include "server/dispatch/blocked_clients.h"
#include "server/threads/steady_clock.h"

namespace larder {
namespace {

constexpr uint64_t kTickMillis = 100;
constexpr uint64_t kTicksPerSecond = 1000 / kTickMillis;

// Requests are not charged to their clients before they run.
constexpr size_t kMaxArrivals = 64;
constexpr size_t kMaxArrivedBytes = 32 << 10;
// A larger group would have left the processor's cache by the time that it is logged.
constexpr size_t kGroupBytes = 64 << 10;

thread_local const Loop* running_loop = nullptr;

template <void (Loop::*kMethod)(), typename Handle>
void CallLoop(Handle* handle) {
  (static_cast<Loop*>(handle->loop->data)->*kMethod)();
}

}  // namespace

Loop::Loop(const Connection::Shared& shared, Durability& durability, LogWriteTimer time_log_write)
    : shared_(shared), durability_(durability), time_log_write_(std::move(time_log_write)) {
  uv_loop_init(&loop_);
  loop_.data = this;
  uv_async_init(&loop_, &wake_, CallLoop<&Loop::RunPosted>);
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
  execution_ = std::make_unique<Execution>(shared_.dispatcher);
  uv_check_start(&after_io_, CallLoop<&Loop::EndTurn>);
  uv_prepare_start(&before_sleep_, CallLoop<&Loop::EndTurn>);
  uv_timer_start(&tick_, CallLoop<&Loop::Tick>, kTickMillis, kTickMillis);
  uv_run(&loop_, UV_RUN_DEFAULT);
  running_loop = nullptr;
}

void Loop::Finish() {
  assert(running_loop == nullptr);
  RunPosted();
  durability_.Sync().IgnoreError();
  for (auto& [id, connection] : connections_) {
    connection->Flush();
    connection->Close();
  }
  uv_run(&loop_, UV_RUN_NOWAIT);
  execution_.reset();
}

void Loop::Stop() {
  Post([this] {
    if (IsOwnThread()) uv_stop(&loop_);
  });
}

void Loop::Post(std::function<void()> task) {
  {
    const MutexLock lock(posted_mutex_);
    posted_.push_back(std::move(task));
    has_posted_ = true;
  }
  Wake();
}

void Loop::Notify(uint64_t client_id) {
  {
    const MutexLock lock(posted_mutex_);
    notified_.push_back(client_id);
    // Whoever has set it wakes the loop.
    if (has_posted_) return;
    has_posted_ = true;
  }
  Wake();
}

void Loop::WakeIfWaiting() {
  if (waiting_) Wake();
}

bool Loop::IsOwnThread() const { return running_loop == this; }

// The loop's own thread comes to EndTurn anyway.
void Loop::Wake() {
  if (!IsOwnThread()) uv_async_send(&wake_);
}

void Loop::Adopt(std::shared_ptr<Session> session, const TlsContext& tls, const Status& admitted) {
  std::unique_ptr<Connection>& connection = connections_[session->id()];
  connection = std::make_unique<Connection>(shared_, *this, std::move(session), tls);
  if (!admitted.ok()) connection->Refuse(admitted);
  // Another client may have killed it already.
  connection->OnNotified();
}

void Loop::Delete(uint64_t client_id) {
  const auto found = connections_.find(client_id);
  if (found->second->scheduled) std::erase(scheduled_, found->second.get());
  connections_.erase(found);
}

void Loop::NoteArrival(Connection& connection, size_t bytes) {
  arrivals_.push_back(&connection);
  arrived_bytes_ += bytes;
  if (arrivals_.size() == kMaxArrivals || arrived_bytes_ > kMaxArrivedBytes) RunArrivals();
}

void Loop::RunArrivals() {
  const CommitMarks& marks = shared_.marks;
  // One request by itself has nothing to overlap with.
  size_t seen = arrivals_.size() == 1 ? 1 : 0;
  for (size_t next = 0; next < arrivals_.size(); ++next) {
    if (next == seen) {
      while (seen < arrivals_.size() && !lookahead_.is_full()) arrivals_[seen++]->LookAhead();
      lookahead_.Fetch();
    }
    arrivals_[next]->RunArrived();
    // Where each group is synced, fewer are better.
    if (marks.unlogged_bytes() > kGroupBytes && marks.policy() != SyncPolicy::kAlways) WriteLog();
  }
  arrivals_.clear();
  arrived_bytes_ = 0;
}

void Loop::Schedule(Connection& connection) {
  needs_another_turn_ = true;
  if (!std::exchange(connection.scheduled, true)) scheduled_.push_back(&connection);
}

void Loop::RunPosted() {
  RunArrivals();
  if (!has_posted_) return;
  std::vector<std::function<void()>> tasks;
  std::vector<uint64_t> notified;
  {
    const MutexLock lock(posted_mutex_);
    tasks.swap(posted_);
    notified.swap(notified_);
    has_posted_ = false;
  }
  // What a task holds, such as a large reply, is freed before the next one runs.
  for (std::function<void()>& task : tasks) std::exchange(task, nullptr)();
  for (const uint64_t client_id : notified) {
    const auto found = connections_.find(client_id);
    if (found != connections_.end()) found->second->OnNotified();
  }
}

void Loop::EndTurn() {
  RunPosted();
  if (!scheduled_.empty()) {
    // Set first, so that no progress goes unnoticed between a connection's look and the sleep.
    waiting_ = true;
    WriteLog();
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

void Loop::WriteLog() {
  // While one group waits for its sync, the next could not be acknowledged, and may as well grow.
  if (shared_.marks.acknowledged() < shared_.marks.logged()) return;
  time_log_write_([this] { durability_.WriteLog(IoMode::kNoWait).IgnoreError(); });
}

void Loop::Tick() {
  shared_.dispatcher.pause().Tick();
  if (++ticks_ % kTicksPerSecond != 0) return;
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
    shared_.dispatcher.blocked_clients().Release(deadlines_.begin()->second, OkStatus());
    deadlines_.erase(deadlines_.begin());
  }
  SetDeadlineTimer();
}

void Loop::SetDeadlineTimer() {
  if (deadlines_.empty()) return;
  const int64_t wait = std::max<int64_t>(deadlines_.begin()->first - now(), 0);
  uv_timer_start(&deadline_timer_, CallLoop<&Loop::ReleaseOverdue>, wait, 0);
}

}  // namespace larder
