#include "server/net/flow_control.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <utility>

#include "engine/system/log.h"
#include "server/transport/input_buffer.h"

namespace larder {
namespace {

// An idle one with its session, and what CountMemory rounds off. OpenSSL's state comes on top.
constexpr size_t kBytesPerConnection = 2560;
constexpr size_t kBytesPerTlsConnection = 24 * 1024;

// Smaller changes are not worth a write to memory that all loops share.
constexpr size_t kCountedStep = 512;
constexpr size_t kMaxKeptBytes = 4096;

// For a client that has never authenticated.
constexpr size_t kMaxUnauthenticatedInput = 8 * 1024;
constexpr size_t kMaxUnauthenticatedOutput = 2 * 1024;

// How much of a pipeline that cannot run yet stays in memory, while there is plenty.
constexpr size_t kMaxWaitingInput = 256 * 1024;

constexpr int64_t kMaxHandshakeMillis = 10'000;

// A client that overdraws while others wait must bring this much within so many ticks.
constexpr size_t kMinProgress = 256 * 1024;
constexpr int kMaxStalledTicks = 5;

bool WaitsOnClient(FlowControl::Phase phase) {
  return phase == FlowControl::Phase::kBlocked || phase == FlowControl::Phase::kOutputFull;
}

void PublishSize(std::atomic<uint64_t>& copy, uint64_t size) {
  copy.store(size, std::memory_order_relaxed);
}

}  // namespace

FlowControl::FlowControl(const Options& options, Statistics& statistics, BufferSpace& space,
                         Client client, std::function<void()> wake)
    : options_(options),
      statistics_(statistics),
      space_(space),
      session_(client.session),
      socket_(client.socket),
      inbox_(client.inbox),
      outbox_(client.outbox),
      early_pushes_(client.early_pushes),
      buffers_(space.pool(), std::move(wake)),
      overhead_(space.account(), MemoryUse::kConnections,
                kBytesPerConnection + (socket_.transport().is_tls() ? kBytesPerTlsConnection : 0)),
      labels_(space.account(), MemoryUse::kRegistrations) {
  space_.CountClients(1);
}

FlowControl::~FlowControl() {
  Release();
  space_.CountClients(-1);
}

void FlowControl::Release() {
  buffers_.Release();
  SetHasSpool(false);
}

// A blocked client is read in order to notice that it goes. So is one whose output is full, because
// many clients read nothing until they have written their whole pipeline.
bool FlowControl::WantsInput(Phase phase) {
  if (phase == Phase::kReady) {
    if (InputHasEnded()) return false;
    const bool is_small = inbox_.front_bytes() + session_.multi.footprint < space_.allowance();
    return is_small || buffers_.MayGrow();
  }
  if (!WaitsOnClient(phase) || never_authenticated_ || socket_.transport().ended()) return false;
  if (inbox_.has_unspilled() && space_.scarce()) return false;
  return phase == Phase::kBlocked || !ExceedsQueryLimit(inbox_.bytes());
}

Status FlowControl::ReadInput(Phase phase) {
  ASSIGN_OR_RETURN(const size_t size, Receive(phase));
  recent_input_ += size;
  PublishInputSizes();
  if (phase == Phase::kBlocked && ExceedsQueryLimit(inbox_.bytes())) DisconnectForInput();
  return OkStatus();
}

StatusOr<size_t> FlowControl::Receive(Phase phase) {
  std::array<char, 64 * 1024> piece;
  if (DefersInput(phase)) {
    ASSIGN_OR_RETURN(const size_t size, socket_.Receive(piece));
    inbox_.Defer({piece.data(), size});
    return size;
  }
  if (inbox_.has_deferred()) return inbox_.Recall(ReadSize());
  if (inbox_.front_bytes() < InputBuffer::kMinRoom) {
    // A short request may have to wait, and must not hold the room for a long one meanwhile.
    ASSIGN_OR_RETURN(const size_t size,
                     socket_.Receive({piece.data(), std::min(piece.size(), ReadSize())}));
    inbox_.Append({piece.data(), size});
    return size;
  }
  ASSIGN_OR_RETURN(const size_t size, socket_.Receive(inbox_.Room(ReadSize())));
  inbox_.Fill(size);
  return size;
}

bool FlowControl::DefersInput(Phase phase) const {
  return phase != Phase::kReady &&
         (inbox_.has_deferred() ||
          inbox_.front_bytes() >= (space_.scarce() ? space_.allowance() : kMaxWaitingInput));
}

// What a read brings beyond the end of a request stays in memory, so scarcity keeps reads short.
size_t FlowControl::ReadSize() const {
  const size_t most = never_authenticated_ ? kMaxUnauthenticatedInput - inbox_.front_bytes()
                                           : InputBuffer::kMaxRoom;
  if (!space_.scarce()) return most;
  return std::min<size_t>(
      most, buffers_.overdraws() ? 4 * BufferSpace::kMaxAllowance : space_.allowance());
}

bool FlowControl::ExceedsQueryLimit(uint64_t bytes) const {
  return std::cmp_greater(bytes + session_.multi.queued_bytes,
                          options_.client_query_buffer_limit.load());
}

StatusOr<size_t> FlowControl::ParseRequest(bool authenticated) {
  never_authenticated_ &= !authenticated;
  StatusOr<size_t> size = inbox_.Parse({options_.proto_max_bulk_len, authenticated});
  if (!size.ok()) return size;
  if (never_authenticated_ && *size == 0 && inbox_.front_bytes() >= kMaxUnauthenticatedInput) {
    size = Error("Protocol error: unauthenticated request is too long");
  } else if (ExceedsQueryLimit(*size == 0 ? inbox_.front_bytes() : *size)) {
    DisconnectForInput();
    *size = 0;
  }
  return size;
}

void FlowControl::FinishRequests(Phase phase) {
  const bool has_run = inbox_.Tidy(KeptBytes());
  CountMemory();
  // The queue of a MULTI is like one request, which only EXEC ends.
  if ((has_run || WaitsOnClient(phase)) && !session_.multi.open()) buffers_.StepBack();
}

bool FlowControl::OutputIsFull(bool authenticated) const {
  const uint64_t bytes = outbox_.bytes();
  if (outbox_.has_spool()) return true;
  if (bytes <= kMaxUnauthenticatedOutput) return false;
  return (never_authenticated_ && !authenticated) || bytes > space_.max_unread_replies();
}

void FlowControl::EnforceOutputLimit(Phase phase, int64_t now) {
  if (never_authenticated_ && phase == Phase::kOutputFull && socket_.full()) {
    return Disconnect(Counter::kOutputLimitDisconnections, "it neither authenticates nor reads");
  }
  // A replica's feed holds back by itself.
  if (session_.role == Session::Role::kReplica) return;
  const bool listens = session_.subscriptions != 0 || session_.monitoring;
  const OutputLimit& limit = listens ? options_.pubsub_output_limit : options_.normal_output_limit;
  const uint64_t unsent = outbox_.bytes() + early_pushes_.bytes() + session_.pushed_bytes();
  const auto exceeds = [unsent](int64_t bytes) {
    return bytes != 0 && std::cmp_greater_equal(unsent, bytes);
  };
  if (!exceeds(limit.soft)) {
    over_soft_limit_since_.reset();
  } else if (!over_soft_limit_since_) {
    over_soft_limit_since_ = now;
  }
  const bool too_long =
      over_soft_limit_since_ && (now - *over_soft_limit_since_) / 1000 > limit.soft_seconds;
  if (too_long || exceeds(limit.hard)) {
    Disconnect(Counter::kOutputLimitDisconnections, "it exceeded client-output-buffer-limit");
  }
}

void FlowControl::BoundOutput() {
  const size_t held = outbox_.memory() + early_pushes_.memory();
  if (held <= 2 * space_.allowance() || session_.killed()) return;
  CountMemory();
  if (!space_.scarce()) return;
  if (!socket_.Send(outbox_).ok()) return session_.Kill();
  Status spilled = outbox_.Spill();
  spilled.Update(early_pushes_.Spill());
  CountMemory();
  if (spilled.ok() || !socket_.full() || session_.no_evict) return;
  Disconnect(Counter::kEvictedClients,
             fmt::format("maxmemory-clients is reached, and {}", MessageOf(spilled)));
}

void FlowControl::CountMemory() {
  outbox_.Tidy(KeptBytes());
  early_pushes_.Tidy(0);
  const size_t bytes =
      inbox_.memory() + session_.multi.footprint + outbox_.memory() + early_pushes_.memory();
  buffers_.Set(bytes / kCountedStep * kCountedStep);
  labels_.Set(session_.label_bytes());
  SetHasSpool(outbox_.has_spool());
}

// What an idle connection keeps in each direction, so that ordinary requests allocate little.
size_t FlowControl::KeptBytes() const { return std::min(kMaxKeptBytes, space_.allowance() / 2); }

void FlowControl::SetHasSpool(bool has_spool) {
  if (std::exchange(has_spool_, has_spool) != has_spool) space_.CountSpools(has_spool ? 1 : -1);
}

void FlowControl::PublishInputSizes() {
  PublishSize(session_.buffers.input_bytes, inbox_.bytes());
  PublishSize(session_.buffers.input_capacity, inbox_.capacity());
}

void FlowControl::PublishSizes() {
  PublishInputSizes();
  BufferSizes& sizes = session_.buffers;
  PublishSize(sizes.output_bytes, outbox_.bytes() + early_pushes_.bytes());
  PublishSize(sizes.output_on_disk, outbox_.spilled_bytes() + early_pushes_.spilled_bytes());
  PublishSize(sizes.output_capacity, outbox_.capacity());
  PublishSize(sizes.sendable_bytes, outbox_.sendable_bytes());
  PublishSize(sizes.held_outputs, outbox_.held_outputs());
}

// The soft limit's time may be up, or others may have made memory scarce.
bool FlowControl::NeedsReview() const {
  return over_soft_limit_since_ || (buffers_.bytes() != 0 && space_.scarce());
}

void FlowControl::Tick(Phase phase, int64_t now) {
  EndStalledOverdraft(phase);
  EnforceTimeouts(phase, now);
}

void FlowControl::EndStalledOverdraft(Phase phase) {
  const bool holds_up_others =
      buffers_.overdraws() && space_.pool().has_line() && phase != Phase::kSuspended;
  if (!holds_up_others || recent_input_ >= kMinProgress) {
    recent_input_ = 0;
    stalled_ticks_ = 0;
  } else if (++stalled_ticks_ > kMaxStalledTicks) {
    if (session_.no_evict) return buffers_.StepBack();
    Disconnect(Counter::kEvictedClients,
               "maxmemory-clients is reached, and others wait for its unfinished request");
  }
}

void FlowControl::EnforceTimeouts(Phase phase, int64_t now) {
  if (socket_.transport().in_handshake() && now - session_.connected_at > kMaxHandshakeMillis) {
    Log(LogLevel::kNotice, fmt::format("Closing the client at {}: the TLS handshake timed out",
                                       session_.endpoints().remote));
    return session_.Kill();
  }
  const int64_t timeout = options_.timeout;
  const bool expected_to_talk = (phase == Phase::kReady || phase == Phase::kOutputFull) &&
                                session_.subscriptions == 0 && !session_.monitoring &&
                                session_.role == Session::Role::kClient;
  // A client that the server does not read is not idle.
  if (buffers_.waits()) session_.active_at = now;
  if (timeout != 0 && expected_to_talk && (now - session_.active_at) / 1000 > timeout) {
    session_.Kill();
  }
}

void FlowControl::DisconnectForInput() {
  Disconnect(Counter::kQueryLimitDisconnections, "it exceeded client-query-buffer-limit");
}

void FlowControl::Disconnect(Counter counter, std::string_view cause) {
  if (session_.killed()) return;
  Log(LogLevel::kWarning, fmt::format("Closing client {}: {}", session_.id(), cause));
  statistics_.Add(counter);
  session_.Kill();
}

}  // namespace larder
