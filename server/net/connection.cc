#include "server/net/connection.h"

#include <fmt/core.h>
#include <sys/socket.h>

#include <cerrno>

#include "engine/engine.h"
#include "engine/log.h"
#include "server/config/options.h"
#include "server/dispatch/admission.h"
#include "server/dispatch/blocked_clients.h"
#include "server/net/loop.h"
#include "server/server.h"
#include "server/session.h"
#include "server/statistics.h"
#include "server/workers.h"

namespace larder {
namespace {

// Other connections get their turn after this much has gone to one.
constexpr size_t kMaxBytesPerTurn = 1 << 20;

constexpr auto kRelaxed = std::memory_order_relaxed;

// Tells when one connection's pipeline has had its share of a turn. It seldom reads the clock.
class TurnTimer {
 public:
  bool IsUp() {
    if (++requests_ % kRequestsPerLook != 0) return false;
    if (requests_ == kRequestsPerLook) start_ = SteadyMillis();
    return SteadyMillis() - start_ > kMaxMillis;
  }

 private:
  static constexpr int kRequestsPerLook = 32;
  static constexpr int64_t kMaxMillis = 4;

  int64_t requests_ = 0;
  int64_t start_ = 0;
};

bool IsTransient(int error) { return error == EAGAIN || error == EINTR; }

// CLIENT CACHING lasts through other CLIENT commands, and through a transaction.
bool AwaitsCachedCommand(const Session& session) {
  const Command* last = session.last_command;
  return session.multi.open() || (last != nullptr && last->name.starts_with("client|"));
}

}  // namespace

Connection::Connection(Server& server, Loop& loop, std::shared_ptr<Session> session)
    : server_(server),
      loop_(loop),
      session_(std::move(session)),
      outbox_(server.engine().commits()) {
  uv_poll_init(loop.handle(), &poll_, session_->socket());
  poll_.data = this;
  Watch(UV_READABLE);
}

Connection::~Connection() = default;

void Connection::Watch(int events) {
  if (std::exchange(watched_events_, events) == events) return;
  uv_poll_start(&poll_, events, [](uv_poll_t* poll, int status, int ready) {
    static_cast<Connection*>(poll->data)->OnSocket(status, ready);
  });
}

void Connection::OnSocket(int status, int events) {
  if (status < 0) return Close();
  loop_.Schedule(*this);
  if (events & UV_WRITABLE) socket_full_ = false;
  if ((events & UV_READABLE) == 0) return;
  // Reading is switched off only once a client does send more, which spares most two system calls.
  if (!WantsInput()) return Watch(watched_events_ & ~UV_READABLE);
  Read();
}

// A blocked client is read in order to notice that it goes. So is one whose output is full, because
// many clients read nothing until they have written their whole pipeline.
bool Connection::WantsInput() const {
  return !input_ended_ &&
         (state_ == State::kReady || state_ == State::kBlocked || state_ == State::kOutputFull);
}

void Connection::Read() {
  const std::span<char> room = input_.Room();
  const ssize_t size = recv(session_->socket(), room.data(), room.size(), 0);
  if (size < 0 && !IsTransient(errno)) return Close();
  if (size == 0) input_ended_ = true;
  if (size > 0) {
    input_.Fill(size);
    ShowInput();
    server_.statistics().Add(Counter::kReads);
    server_.statistics().Add(Counter::kBytesRead, size);
    session_->active_at.store(loop_.now(), std::memory_order_relaxed);
  }
  if (std::cmp_greater(input_.unused().size() + session_->multi.queued_bytes,
                       server_.options().client_query_buffer_limit.load())) {
    Log(LogLevel::kWarning,
        fmt::format("Closing client {}: it exceeded client-query-buffer-limit", session_->id()));
    server_.statistics().Add(Counter::kQueryLimitDisconnections);
    return Close();
  }
  RunRequests();
}

void Connection::RunRequests() {
  TurnTimer timer;
  while (state_ == State::kReady) {
    if (session_->killed()) return Close();
    if (timer.IsUp()) {
      state_ = State::kYielding;
      loop_.Schedule(*this);
      break;
    }
    if (OutputIsFull()) {
      state_ = State::kOutputFull;
      break;
    }
    const StatusOr<size_t> size = parser_.Parse(
        input_.unused(),
        {server_.options().proto_max_bulk_len, !server_.NeedsAuthentication(*session_)});
    if (!size.ok()) {
      Reply reply;
      reply.Error(size.status());
      server_.statistics().CountError(size.status());
      outbox_.Add(reply.output(), Outbox::Kind::kReply, 0);
      state_ = State::kDraining;
    } else if (*size == 0) {
      if (input_ended_) state_ = State::kDraining;
      break;
    } else if (parser_.words().empty()) {
      input_.Use(*size);
    } else {
      RunRequest(*size);
    }
  }
  input_.ReleaseIfEmpty();
}

void Connection::RunRequest(size_t request_size) {
  AddPushes();
  Reply refusal(session_->protocol);
  const Admission admission = Admit(server_, *session_, parser_.words(), refusal);
  switch (admission.verdict) {
    case Admission::Verdict::kDisconnect: return Close();
    case Admission::Verdict::kPostpone: state_ = State::kPostponed; return;
    case Admission::Verdict::kReplied: AddReply(refusal.output(), 0); break;
    case Admission::Verdict::kRun: {
      const Command& command = *admission.command;
      Execution& execution = loop_.execution();
      const auto outcome = execution.Run(*session_, command, parser_.words(), Patience::kNoWaiting);
      if (outcome == Execution::Outcome::kWouldBlock) return RunOnWorker(command, request_size);
      Complete(command, execution, outcome);
    }
  }
  if (state_ != State::kPostponed) input_.Use(request_size);
}

// The input and the parser stay as they are until the worker is done.
void Connection::RunOnWorker(const Command& command, size_t request_size) {
  state_ = State::kOnWorker;
  server_.statistics().Add(Counter::kWorkerRequests);
  server_.workers().Submit([this, &command, request_size] {
    auto execution = std::make_shared<Execution>(server_);
    const auto outcome = execution->Run(*session_, command, parser_.words(), Patience::kMayWait);
    loop_.Post([this, &command, request_size, execution = std::move(execution), outcome] {
      state_ = State::kReady;
      Complete(command, *execution, outcome);
      if (state_ != State::kPostponed) input_.Use(request_size);
      OnCalled();
    });
  });
}

void Connection::Complete(const Command& command, Execution& execution,
                          Execution::Outcome outcome) {
  if (outcome == Execution::Outcome::kBlocked) {
    // A timeout will tell that the keys were empty, so it must wait for the group that made them
    // so.
    Output nothing;
    outbox_.Add(nothing, Outbox::Kind::kPush, execution.dependency());
    return Block(*execution.TakeWaiter());
  }
  if (outcome == Execution::Outcome::kPaused) {
    state_ = State::kPostponed;
    return;
  }
  if (command.Has(kAfterPushes)) AddPushes();
  // A change of subscription is confirmed with pushes, which CLIENT REPLY does not silence.
  if (command.Has(kPubSub) && command.Has(kWhileSubscribed)) {
    outbox_.Add(execution.reply().output(), Outbox::Kind::kPush, 0);
  }
  AddReply(execution.reply().output(), execution.dependency());
  AddPushes();
}

void Connection::Block(const Waiter& waiter) {
  state_ = State::kBlocked;
  if (waiter.timeout_millis != 0)
    deadline_ = loop_.AddDeadline(session_->id(), waiter.timeout_millis);
}

void Connection::Unblock() {
  std::optional<Session::Letter> letter = session_->TakeResumption();
  if (!letter) return;
  state_ = State::kReady;
  if (deadline_) loop_.RemoveDeadline(session_->id(), *std::exchange(deadline_, std::nullopt));
  session_->active_at = loop_.now();
  AddReply(letter->output, letter->dependency);
}

void Connection::OnCalled() {
  if (state_ == State::kOnWorker || state_ == State::kClosed) return;
  if (session_->killed()) return Close();
  loop_.Schedule(*this);
  // A push that is about a reply must not overtake it, so look for the reply afterwards.
  std::vector<Session::Letter> pushes = session_->TakePushes();
  if (state_ == State::kBlocked) Unblock();
  for (auto& push : pushes) outbox_.Add(push.output, Outbox::Kind::kPush, push.dependency);
  RunRequests();
}

void Connection::AddReply(Output& reply, GroupId dependency) {
  using enum Session::ReplyMode;
  Session::ReplyMode& mode = session_->reply_mode;
  if (mode == kOn) outbox_.Add(reply, Outbox::Kind::kReply, dependency);
  if (mode == kSkipThis) mode = kOn;
  if (mode == kSkipNext) mode = kSkipThis;
  if (session_->caching && !AwaitsCachedCommand(*session_)) session_->caching = false;
  if (session_->close_after_reply) state_ = State::kDraining;
}

void Connection::AddPushes() {
  if (!session_->has_pushes()) return;
  for (Session::Letter& push : session_->TakePushes()) {
    outbox_.Add(push.output, Outbox::Kind::kPush, push.dependency);
  }
}

bool Connection::Flush() {
  if (state_ == State::kClosed) return false;
  const bool failed = !Send().ok() || OutputIsOverLimit();
  const bool finished = (state_ == State::kDraining && outbox_.empty()) ||
                        (state_ == State::kBlocked && input_ended_);
  if (failed || finished) {
    Close();
    return false;
  }
  if (state_ == State::kPostponed || state_ == State::kYielding ||
      (state_ == State::kOutputFull && !OutputIsFull())) {
    const size_t before = input_.unused().size();
    state_ = State::kReady;
    RunRequests();
    if (state_ == State::kClosed) return false;
    if (state_ == State::kDraining || input_.unused().size() != before) loop_.Schedule(*this);
  }
  const int reading = WantsInput() ? UV_READABLE : watched_events_ & UV_READABLE;
  Watch(reading | (socket_full_ ? UV_WRITABLE : 0));
  session_->postponed.store(state_ == State::kPostponed, kRelaxed);
  ShowInput();
  ShowOutput();
  return state_ == State::kPostponed || (!outbox_.empty() && !socket_full_);
}

void Connection::ShowInput() {
  session_->input_bytes.store(input_.unused().size(), kRelaxed);
  session_->input_capacity.store(input_.capacity(), kRelaxed);
}

void Connection::ShowOutput() {
  session_->output_bytes.store(outbox_.bytes(), kRelaxed);
  session_->output_capacity.store(outbox_.capacity(), kRelaxed);
  session_->sendable_bytes.store(outbox_.sendable_bytes(), kRelaxed);
  session_->held_outputs.store(outbox_.held_outputs(), kRelaxed);
}

Status Connection::Send() {
  if (outbox_.bytes() > session_->output_peak) session_->output_peak = outbox_.bytes();
  for (size_t total = 0; !socket_full_ && !outbox_.empty();) {
    ASSIGN_OR_RETURN(const std::string_view bytes, outbox_.Sendable());
    if (bytes.empty()) break;
    ssize_t size = send(session_->socket(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
    if (size < 0 && !IsTransient(errno)) return SystemError("cannot send");
    size = std::max<ssize_t>(size, 0);
    total += size;
    socket_full_ = size < std::ssize(bytes) || total > kMaxBytesPerTurn;
    outbox_.Sent(size);
    server_.statistics().Add(Counter::kWrites);
    server_.statistics().Add(Counter::kBytesWritten, size);
    session_->active_at.store(loop_.now(), std::memory_order_relaxed);
  }
  return OkStatus();
}

bool Connection::OutputIsFull() const {
  return outbox_.has_spool() || outbox_.bytes() > server_.engine().command_budget();
}

bool Connection::OutputIsOverLimit() {
  const Options& options = server_.options();
  const bool listens = session_->subscriptions != 0 || session_->monitoring;
  const OutputLimit& limit = listens ? options.pubsub_output_limit : options.normal_output_limit;
  const auto exceeds = [this](int64_t bytes) {
    return bytes != 0 && std::cmp_greater_equal(outbox_.bytes() + session_->pushed_bytes(), bytes);
  };
  if (!exceeds(limit.soft)) {
    over_soft_limit_since_.reset();
  } else if (!over_soft_limit_since_) {
    over_soft_limit_since_ = loop_.now();
  }
  const bool too_long =
      over_soft_limit_since_ && (loop_.now() - *over_soft_limit_since_) / 1000 > limit.soft_seconds;
  if (!too_long && !exceeds(limit.hard)) return false;
  Log(LogLevel::kWarning,
      fmt::format("Closing client {}: it exceeded client-output-buffer-limit", session_->id()));
  server_.statistics().Add(Counter::kOutputLimitDisconnections);
  return true;
}

void Connection::Tick() {
  // Pushes pile up unseen while a worker has the request.
  if (over_soft_limit_since_ || session_->has_pushes()) loop_.Schedule(*this);
  const int64_t timeout = server_.options().timeout;
  const bool expected_to_talk = (state_ == State::kReady || state_ == State::kOutputFull) &&
                                session_->subscriptions == 0 && !session_->monitoring;
  if (timeout != 0 && expected_to_talk && (loop_.now() - session_->active_at) / 1000 > timeout) {
    Close();
  }
}

void Connection::Close() {
  if (state_ == State::kClosed) return;
  session_->Kill();
  if (state_ == State::kOnWorker) return Watch(0);
  state_ = State::kClosed;
  if (deadline_) loop_.RemoveDeadline(session_->id(), *deadline_);
  server_.Forget(*session_);
  uv_close(reinterpret_cast<uv_handle_t*>(&poll_), [](uv_handle_t* poll) {
    const auto* connection = static_cast<Connection*>(poll->data);
    connection->loop_.Delete(connection->session_->id());
  });
}

}  // namespace larder
