#include "server/net/connection.h"

#include <atomic>
#include <cassert>
#include <string_view>
#include <utility>
#include <vector>

#include "server/dispatch/admission.h"
#include "server/dispatch/blocked_clients.h"
#include "server/dispatch/lookahead.h"
#include "server/net/loop.h"
#include "server/threads/steady_clock.h"

namespace larder {
namespace {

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

// A request that a worker has run, on its way back to the loop.
struct WorkerRun {
  explicit WorkerRun(Dispatcher& dispatcher) : execution(dispatcher) {}

  Execution execution;
  Execution::Outcome outcome{};
  UndeliveredOutput::Charge charge;
};

// CLIENT CACHING lasts through other CLIENT commands, and through a transaction.
bool AwaitsCachedCommand(const Session& session) {
  const std::string_view* last = session.last_command_name;
  return session.multi.open() || (last != nullptr && last->starts_with("client|"));
}

}  // namespace

Connection::Connection(const Shared& shared, Loop& loop, std::shared_ptr<Session> session,
                       const TlsContext& tls)
    : shared_(shared),
      loop_(loop),
      session_(std::move(session)),
      socket_(*this, loop.handle(), *session_, shared.statistics, tls),
      inbox_(shared.buffer_space.spill_file()),
      outbox_(shared.marks, shared.buffer_space.spill_file()),
      early_pushes_(shared.marks, shared.buffer_space.spill_file()),
      flow_(shared.options, shared.statistics, shared.buffer_space,
            {*session_, socket_, inbox_, outbox_, early_pushes_},
            [&loop, id = session_->id()] { loop.Notify(id); }) {}

void Connection::Enter(State next) {
  assert(state_ != State::kClosed);
  assert(state_ == State::kReady || (next == State::kReady && state_ != State::kDraining) ||
         (next == State::kClosed && state_ != State::kOnWorker));
  state_ = next;
}

FlowControl::Phase Connection::phase() const {
  switch (state_) {
    case State::kReady: return FlowControl::Phase::kReady;
    case State::kBlocked: return FlowControl::Phase::kBlocked;
    case State::kOutputFull: return FlowControl::Phase::kOutputFull;
    default: return FlowControl::Phase::kSuspended;
  }
}

bool Connection::IsAuthenticated() const {
  return !shared_.dispatcher.admission().NeedsAuthentication(*session_);
}

void Connection::OnSocketReady(bool readable) {
  if (has_arrival_) loop_.RunArrivals();
  if (state_ == State::kClosed) return;
  loop_.Schedule(*this);
  if (!readable) return;
  if (!flow_.WantsInput(phase())) return socket_.IgnoreInput();
  if (!flow_.ReadInput(phase()).ok()) return Close();
  if (state_ != State::kReady) return RunRequests();
  has_arrival_ = true;
  loop_.NoteArrival(*this, inbox_.front_bytes());
}

void Connection::OnSocketBroken() {
  if (has_arrival_) loop_.RunArrivals();
  Close();
}

void Connection::LookAhead() {
  if (state_ != State::kReady || inbox_.seen_from_memory != 0) return;
  inbox_.seen_from_memory = loop_.lookahead().Add(*session_, inbox_.front());
}

void Connection::RunArrived() {
  has_arrival_ = false;
  if (state_ == State::kReady) RunRequests();
}

void Connection::OnNotified() {
  if (state_ == State::kClosed) return;
  if (state_ == State::kOnWorker) {
    TakePendingOutput();
    return flow_.EnforceOutputLimit(phase(), loop_.now());
  }
  if (session_->killed()) return Close();
  loop_.Schedule(*this);
  const bool only_listens = state_ == State::kReady && session_->has_pushes() && inbox_.is_idle();
  TakePendingOutput();
  if (!only_listens || flow_.OutputIsFull(IsAuthenticated())) RunRequests();
}

void Connection::RunRequests() {
  for (TurnTimer timer; state_ == State::kReady;) {
    if (session_->killed()) return Close();
    const bool authenticated = IsAuthenticated();
    if (timer.IsUp()) {
      Enter(State::kYielding);
      loop_.Schedule(*this);
    } else if (flow_.OutputIsFull(authenticated)) {
      Enter(State::kOutputFull);
    } else if (!RunNextRequest(authenticated)) {
      break;
    }
  }
  if (state_ == State::kClosed) return;
  // A worker reads its request in the inbox, which therefore must stay as it is.
  state_ == State::kOnWorker ? flow_.CountMemory() : flow_.FinishRequests(phase());
}

// False if there is no whole request.
bool Connection::RunNextRequest(bool authenticated) {
  const StatusOr<size_t> size = flow_.ParseRequest(authenticated);
  if (!size.ok()) {
    shared_.statistics.CountError(size.status());
    Refuse(size.status());
  } else if (*size == 0) {
    if (flow_.InputHasEnded()) Enter(State::kDraining);
    return false;
  } else if (inbox_.words().empty()) {
    inbox_.Use(*size);
  } else {
    RunRequest(*size);
  }
  return true;
}

void Connection::Refuse(const Status& error) {
  Reply reply;
  reply.Error(error);
  outbox_.Add(reply.output(), Outbox::Kind::kReply, 0);
  Enter(State::kDraining);
}

void Connection::RunRequest(size_t request_size) {
  AddPushes();
  if (inbox_.seen_from_memory == 0 && inbox_.front_bytes() > request_size) {
    LookAhead();
    loop_.lookahead().Fetch();
  }
  Reply refusal(session_->protocol);
  const Admission admission =
      shared_.dispatcher.admission().Admit(*session_, inbox_.words(), refusal);
  switch (admission.verdict) {
    case Admission::Verdict::kDisconnect: return Close();
    case Admission::Verdict::kPostpone: return Enter(State::kPostponed);
    case Admission::Verdict::kReplied: AddReply(refusal.output(), 0); break;
    case Admission::Verdict::kRun: {
      const Command& command = *admission.command;
      Execution& execution = loop_.execution();
      const auto outcome = execution.Run(*session_, command, inbox_.words(), IoMode::kNoWait);
      if (outcome == Execution::Outcome::kNeedsWorker) return RunOnWorker(command, request_size);
      Complete(command, execution, outcome);
    }
  }
  if (state_ != State::kPostponed) inbox_.Use(request_size);
}

void Connection::RunOnWorker(const Command& command, size_t request_size) {
  Enter(State::kOnWorker);
  shared_.statistics.Add(Counter::kWorkerRequests);
  Workers& workers = command.Has(kWrite | kReadOnly) ? shared_.data_workers : shared_.workers;
  workers.Submit([this, &command, request_size] {
    if (inbox_.seen_from_disk == 0) {
      const std::string_view pipeline = inbox_.front().substr(request_size);
      inbox_.seen_from_disk =
          request_size +
          Lookahead(shared_.dispatcher).FromDisk(*session_, command, inbox_.words(), pipeline);
    }
    auto run = std::make_shared<WorkerRun>(shared_.dispatcher);
    Execution& execution = run->execution;
    run->outcome = execution.Run(*session_, command, inbox_.words(), IoMode::kMayWait);
    run->charge = {shared_.undelivered,
                   sizeof execution + execution.reply().output().bytes.memory()};
    loop_.Post([this, &command, request_size, run = std::move(run)] {
      Enter(State::kReady);
      Complete(command, run->execution, run->outcome);
      if (state_ != State::kPostponed) inbox_.Use(request_size);
      OnNotified();
    });
  });
}

void Connection::Complete(const Command& command, Execution& execution,
                          Execution::Outcome outcome) {
  if (outcome == Execution::Outcome::kBlocked) {
    // A timeout tells that the keys were empty, so it waits for the group that emptied them.
    outbox_.Add("", Outbox::Kind::kPush, execution.dependency());
    return Block(*execution.TakeWaiter());
  }
  if (outcome == Execution::Outcome::kPaused) return Enter(State::kPostponed);
  if (command.Has(kAfterPushes)) AddPushes();
  // A change of subscription is confirmed with pushes, which CLIENT REPLY does not silence.
  if (command.Has(kPubSub) && command.Has(kWhileSubscribed)) {
    outbox_.Add(execution.reply().output(), Outbox::Kind::kPush, 0);
  }
  AddReply(execution.reply().output(), execution.dependency());
  AddPushes();
}

void Connection::Block(const Waiter& waiter) {
  Enter(State::kBlocked);
  if (waiter.timeout_millis != 0) {
    deadline_ = loop_.AddDeadline(session_->id(), waiter.timeout_millis);
  }
}

void Connection::UnblockIfReplied() {
  std::optional<PendingReply> reply = session_->TakeResumption();
  if (!reply) return;
  Enter(State::kReady);
  if (deadline_) loop_.RemoveDeadline(session_->id(), *std::exchange(deadline_, std::nullopt));
  session_->active_at = loop_.now();
  AddReply(reply->output, reply->dependency);
}

void Connection::AddReply(Output& reply, GroupId dependency) {
  using enum Session::ReplyMode;
  Session::ReplyMode& mode = session_->reply_mode;
  if (mode == kOn) outbox_.Add(reply, Outbox::Kind::kReply, dependency);
  if (mode == kSkipThis) mode = kOn;
  if (mode == kSkipNext) mode = kSkipThis;
  if (session_->caching && !AwaitsCachedCommand(*session_)) session_->caching = false;
  if (session_->close_after_reply) Enter(State::kDraining);
  flow_.BoundOutput();
}

// Twice for every request, so it takes the session's lock only if there is something.
void Connection::AddPushes() {
  if (session_->has_pushes() || !early_pushes_.empty()) TakePendingOutput();
}

// A push may be about the reply to the present request, and must not overtake it. So the reply to a
// blocked one is looked for after the pushes are taken, and is added before them.
void Connection::TakePendingOutput() {
  std::vector<PendingPush> pushes = session_->TakePushes();
  if (state_ == State::kBlocked) UnblockIfReplied();
  if (state_ != State::kOnWorker) outbox_.Append(early_pushes_);
  Outbox& outbox = state_ == State::kOnWorker ? early_pushes_ : outbox_;
  for (PendingPush& push : pushes) {
    if (session_->killed()) return;
    outbox.Add(push.bytes(), Outbox::Kind::kPush, push.dependency);
    // What a long list holds is freed as the outbox grows.
    if (&push != &pushes.back()) std::exchange(push, {});
    flow_.BoundOutput();
  }
}

bool Connection::Flush() {
  if (state_ == State::kClosed) return false;
  std::atomic<uint64_t>& peak = session_->buffers.output_peak;
  if (outbox_.bytes() > peak) peak = outbox_.bytes();
  const bool failed = !socket_.Send(outbox_).ok();
  flow_.EnforceOutputLimit(phase(), loop_.now());
  flow_.BoundOutput();
  const bool finished = (state_ == State::kDraining && outbox_.empty()) ||
                        (state_ == State::kBlocked && socket_.transport().ended());
  if (failed || finished || session_->killed()) {
    Close();
    return false;
  }
  Resume();
  if (state_ == State::kClosed) return false;
  flow_.CountMemory();
  socket_.Watch(flow_.WantsInput(phase()));
  session_->postponed.store(state_ == State::kPostponed, std::memory_order_relaxed);
  flow_.PublishSizes();
  return state_ == State::kPostponed || (!outbox_.empty() && !socket_.full());
}

// Takes up the work of which no event will tell.
void Connection::Resume() {
  if (state_ == State::kPostponed || state_ == State::kYielding ||
      (state_ == State::kOutputFull && !flow_.OutputIsFull(IsAuthenticated()))) {
    const uint64_t before = inbox_.bytes();
    Enter(State::kReady);
    RunRequests();
    if (state_ == State::kClosed) return;
    if (state_ == State::kDraining || inbox_.bytes() != before) loop_.Schedule(*this);
  }
  const bool has_input_at_hand =
      socket_.transport().has_buffered() || (state_ == State::kReady && inbox_.has_deferred());
  if (has_input_at_hand && flow_.WantsInput(phase())) {
    loop_.Schedule(*this);
    flow_.ReadInput(phase()).ok() ? RunRequests() : Close();
  }
}

void Connection::Tick() {
  if (state_ == State::kClosed) return;
  if (flow_.NeedsReview()) loop_.Schedule(*this);
  flow_.Tick(phase(), loop_.now());
}

void Connection::Close() {
  if (state_ == State::kClosed) return;
  session_->Kill();
  if (state_ == State::kOnWorker) return socket_.Mute();
  Enter(State::kClosed);
  if (deadline_) loop_.RemoveDeadline(session_->id(), *deadline_);
  shared_.dispatcher.Disconnect(*session_);
  session_->TakePushes();
  flow_.Release();
  socket_.Close();
}

void Connection::OnSocketClosed() { loop_.Delete(session_->id()); }

}  // namespace larder
