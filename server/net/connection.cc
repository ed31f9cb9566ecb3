#include "server/net/connection.h"

#include <array>

#include "engine/engine.h"
#include "server/dispatch/admission.h"
#include "server/dispatch/blocked_clients.h"
#include "server/dispatch/lookahead.h"
#include "server/net/loop.h"
#include "server/net/network.h"
#include "server/server.h"
#include "server/session/session.h"
#include "server/statistics/statistics.h"
#include "server/threads/workers.h"

namespace larder {
namespace {

constexpr auto kRelaxed = std::memory_order_relaxed;

// An idle one with its session, and what CountMemory rounds off. OpenSSL's state comes on top.
constexpr size_t kBytesPerConnection = 2560;
constexpr size_t kBytesPerTlsConnection = 24 * 1024;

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

// CLIENT CACHING lasts through other CLIENT commands, and through a transaction.
bool AwaitsCachedCommand(const Session& session) {
  const std::string_view* last = session.last_command_name;
  return session.multi.open() || (last != nullptr && last->starts_with("client|"));
}

}  // namespace

Connection::Connection(Server& server, Loop& loop, std::shared_ptr<Session> session,
                       const TlsContext& tls)
    : server_(server),
      loop_(loop),
      session_(std::move(session)),
      socket_(*this, loop, *session_, server.statistics(), tls),
      inbox_(server.network().overflow()),
      outbox_(server.engine().keyspace().durability(), server.network().overflow()),
      early_pushes_(server.engine().keyspace().durability(), server.network().overflow()),
      memory_(server.network().client_memory()),
      buffers_(memory_.pool(), [&loop, id = session_->id()] { loop.Notify(id); }),
      overhead_(server.memory(), MemoryUse::kConnections,
                kBytesPerConnection + (tls ? kBytesPerTlsConnection : 0)),
      labels_(server.memory(), MemoryUse::kRegistrations) {
  memory_.CountClients(1);
}

Connection::~Connection() { memory_.CountClients(-1); }

void Connection::OnSocketReady(bool readable) {
  loop_.Schedule(*this);
  if (!readable) return;
  if (!WantsInput()) return socket_.IgnoreInput();
  Read();
}

void Connection::Read() {
  const StatusOr<size_t> size = TakeInput();
  if (!size.ok()) return Close();
  recent_input_ += *size;
  ShowInput();
  if (state_ == State::kBlocked && ExceedsQueryLimit(inbox_.bytes())) ExpelForInput();
  RunRequests();
}

StatusOr<size_t> Connection::TakeInput() {
  if (DefersInput()) {
    std::array<char, 64 * 1024> piece;
    ASSIGN_OR_RETURN(const size_t size, socket_.Receive(piece));
    inbox_.Defer({piece.data(), size});
    return size;
  }
  if (inbox_.has_backlog()) return inbox_.Recall(ReadSize());
  if (inbox_.front_bytes() < InputBuffer::kMinRoom) {
    // A short request may have to wait, and must not hold the room for a long one meanwhile.
    std::array<char, InputBuffer::kMinRoom> piece;
    ASSIGN_OR_RETURN(const size_t size,
                     socket_.Receive({piece.data(), std::min(piece.size(), ReadSize())}));
    inbox_.Append({piece.data(), size});
    return size;
  }
  ASSIGN_OR_RETURN(const size_t size, socket_.Receive(inbox_.Room(ReadSize())));
  inbox_.Fill(size);
  return size;
}

void Connection::RunRequests() {
  for (TurnTimer timer; state_ == State::kReady;) {
    if (session_->killed()) return Close();
    if (timer.IsUp()) {
      state_ = State::kYielding;
      loop_.Schedule(*this);
    } else if (OutputIsFull()) {
      state_ = State::kOutputFull;
    } else if (!RunNextRequest()) {
      break;
    }
  }
  if (state_ == State::kClosed) return;
  const bool has_run = state_ != State::kOnWorker && inbox_.Tidy(KeptBytes());
  CountMemory();
  // The queue of a MULTI is like one request, which only EXEC ends.
  if ((has_run || WaitsOnClient()) && !session_->multi.open()) buffers_.StepBack();
}

// False if it has not all arrived.
bool Connection::RunNextRequest() {
  const StatusOr<size_t> size = ParseRequest();
  if (!size.ok()) {
    server_.statistics().CountError(size.status());
    Refuse(size.status());
  } else if (ExceedsQueryLimit(*size == 0 ? inbox_.front_bytes() : *size)) {
    ExpelForInput();
  } else if (*size == 0) {
    if (InputHasEnded()) state_ = State::kDraining;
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
  state_ = State::kDraining;
}

void Connection::RunRequest(size_t request_size) {
  AddPushes();
  if (inbox_.seen_from_memory == 0 && inbox_.front_bytes() > request_size) {
    inbox_.seen_from_memory = loop_.lookahead().FromMemory(*session_, inbox_.front());
  }
  Reply refusal(session_->protocol);
  const Admission admission = Admit(server_, *session_, inbox_.words(), refusal);
  switch (admission.verdict) {
    case Admission::Verdict::kDisconnect: return Close();
    case Admission::Verdict::kPostpone: state_ = State::kPostponed; return;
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

// The loop leaves the inbox as it is until the worker is done.
void Connection::RunOnWorker(const Command& command, size_t request_size) {
  state_ = State::kOnWorker;
  server_.statistics().Add(Counter::kWorkerRequests);
  Workers& workers = command.Has(kWrite | kReadOnly) ? server_.data_workers() : server_.workers();
  workers.Submit([this, &command, request_size] {
    if (inbox_.seen_from_disk == 0) {
      inbox_.seen_from_disk =
          request_size + Lookahead(server_).FromDisk(*session_, command, inbox_.words(),
                                                     inbox_.front().substr(request_size));
    }
    auto done = std::make_shared<std::pair<Execution, UndeliveredOutput::Charge>>(
        server_, UndeliveredOutput::Charge());
    auto& [execution, charge] = *done;
    const auto outcome = execution.Run(*session_, command, inbox_.words(), IoMode::kMayWait);
    charge = {server_.undelivered(),
              sizeof execution + execution.reply().output().bytes.capacity()};
    loop_.Post([this, &command, request_size, done = std::move(done), outcome] {
      state_ = State::kReady;
      Complete(command, done->first, outcome);
      if (state_ != State::kPostponed) inbox_.Use(request_size);
      OnCalled();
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
  if (waiter.timeout_millis != 0) {
    deadline_ = loop_.AddDeadline(session_->id(), waiter.timeout_millis);
  }
}

void Connection::Unblock() {
  std::optional<PendingOutput> letter = session_->TakeResumption();
  if (!letter) return;
  state_ = State::kReady;
  if (deadline_) loop_.RemoveDeadline(session_->id(), *std::exchange(deadline_, std::nullopt));
  session_->active_at = loop_.now();
  AddReply(letter->output, letter->dependency);
}

void Connection::OnCalled() {
  if (state_ == State::kClosed) return;
  if (state_ == State::kOnWorker) {
    AddPushes(session_->TakePushes(), early_pushes_);
    return EnforceOutputLimit();
  }
  if (session_->killed()) return Close();
  loop_.Schedule(*this);
  // A push that is about a reply must not overtake it, so look for the reply afterwards.
  std::vector<PendingOutput> pushes = session_->TakePushes();
  if (state_ == State::kBlocked) Unblock();
  outbox_.Append(early_pushes_);
  AddPushes(std::move(pushes), outbox_);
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
  BoundOutput();
}

void Connection::AddPushes() {
  if (!early_pushes_.empty()) outbox_.Append(early_pushes_);
  if (session_->has_pushes()) AddPushes(session_->TakePushes(), outbox_);
}

void Connection::AddPushes(std::vector<PendingOutput> pushes, Outbox& outbox) {
  for (PendingOutput& push : pushes) {
    if (session_->killed()) return;
    if (push.shared) {
      outbox.Add(*push.shared, Outbox::Kind::kPush, push.dependency);
    } else {
      outbox.Add(push.output, Outbox::Kind::kPush, push.dependency);
    }
    push = {};
    BoundOutput();
  }
}

bool Connection::Flush() {
  if (state_ == State::kClosed) return false;
  if (outbox_.bytes() > session_->buffers.output_peak)
    session_->buffers.output_peak = outbox_.bytes();
  const bool failed = !socket_.Send(outbox_).ok();
  EnforceOutputLimit();
  BoundOutput();
  const bool finished = (state_ == State::kDraining && outbox_.empty()) ||
                        (state_ == State::kBlocked && socket_.transport().ended());
  if (failed || finished || session_->killed()) {
    Close();
    return false;
  }
  Resume();
  if (state_ == State::kClosed) return false;
  CountMemory();
  socket_.Watch(WantsInput());
  session_->postponed.store(state_ == State::kPostponed, kRelaxed);
  ShowInput();
  ShowOutput();
  return state_ == State::kPostponed || (!outbox_.empty() && !socket_.full());
}

// Takes up the work of which no event will tell.
void Connection::Resume() {
  if (state_ == State::kPostponed || state_ == State::kYielding ||
      (state_ == State::kOutputFull && !OutputIsFull())) {
    const uint64_t before = inbox_.bytes();
    state_ = State::kReady;
    RunRequests();
    if (state_ == State::kClosed) return;
    if (state_ == State::kDraining || inbox_.bytes() != before) loop_.Schedule(*this);
  }
  const bool has_input_at_hand =
      socket_.transport().has_buffered() || (state_ == State::kReady && inbox_.has_backlog());
  if (has_input_at_hand && WantsInput()) {
    loop_.Schedule(*this);
    Read();
  }
}

void Connection::ShowInput() {
  session_->buffers.input_bytes.store(inbox_.bytes(), kRelaxed);
  session_->buffers.input_capacity.store(inbox_.capacity(), kRelaxed);
}

void Connection::ShowOutput() {
  session_->buffers.output_bytes.store(outbox_.bytes() + early_pushes_.bytes(), kRelaxed);
  session_->buffers.output_on_disk.store(outbox_.parked_bytes() + early_pushes_.parked_bytes(),
                                         kRelaxed);
  session_->buffers.output_capacity.store(outbox_.capacity(), kRelaxed);
  session_->buffers.sendable_bytes.store(outbox_.sendable_bytes(), kRelaxed);
  session_->buffers.held_outputs.store(outbox_.held_outputs(), kRelaxed);
}

void Connection::Close() {
  if (state_ == State::kClosed) return;
  session_->Kill();
  if (state_ == State::kOnWorker) return socket_.Mute();
  state_ = State::kClosed;
  if (deadline_) loop_.RemoveDeadline(session_->id(), *deadline_);
  server_.Forget(*session_);
  session_->TakePushes();
  buffers_.Release();
  if (holds_reply_file_) server_.network().slots().CountReplyFiles(-1);
  socket_.Close();
}

void Connection::OnSocketClosed() { loop_.Delete(session_->id()); }

}  // namespace larder
