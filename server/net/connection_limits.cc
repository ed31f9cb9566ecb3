// The part of Connection that decides how much a client may hold, and for how long. docs/limits.md
// has the rules.

#include <fmt/core.h>

#include "engine/engine.h"
#include "engine/system/log.h"
#include "server/config/options.h"
#include "server/net/connection.h"
#include "server/net/loop.h"
#include "server/net/network.h"
#include "server/server.h"
#include "server/session/session.h"
#include "server/statistics/statistics.h"

namespace larder {
namespace {

// Smaller changes are not worth a write to memory that all loops share.
constexpr size_t kCountedStep = 512;
constexpr size_t kMaxKeptBytes = 4096;

// For a client that has never authenticated.
constexpr size_t kMaxStrangerInput = 8 * 1024;
constexpr size_t kMaxStrangerOutput = 2 * 1024;

// How much of a pipeline that cannot run yet stays in memory, while there is plenty.
constexpr size_t kMaxWaitingInput = 256 * 1024;

constexpr int64_t kMaxHandshakeMillis = 10'000;

// A client that overdraws while others wait must bring this much within so many ticks.
constexpr size_t kMinProgress = 256 * 1024;
constexpr int kMaxStalledTicks = 5;

}  // namespace

// A blocked client is read in order to notice that it goes. So is one whose output is full, because
// many clients read nothing until they have written their whole pipeline.
bool Connection::WantsInput() {
  if (state_ == State::kReady) {
    if (InputHasEnded()) return false;
    const bool is_small = inbox_.front_bytes() + session_->multi.footprint < memory_.allowance();
    return is_small || buffers_.MayGrow();
  }
  if (!WaitsOnClient() || stranger_ || socket_.transport().ended()) return false;
  if (inbox_.is_jammed() && memory_.scarce()) return false;
  return state_ == State::kBlocked || !ExceedsQueryLimit(inbox_.bytes());
}

bool Connection::DefersInput() const {
  return state_ != State::kReady &&
         (inbox_.has_backlog() ||
          inbox_.front_bytes() >= (memory_.scarce() ? memory_.allowance() : kMaxWaitingInput));
}

// What a read brings beyond the end of a request stays in memory, so scarcity keeps reads short.
size_t Connection::ReadSize() const {
  const size_t most = stranger_ ? kMaxStrangerInput - inbox_.front_bytes() : InputBuffer::kMaxRoom;
  if (!memory_.scarce()) return most;
  return std::min<size_t>(
      most, buffers_.overdraws() ? 4 * ClientMemory::kMaxAllowance : memory_.allowance());
}

bool Connection::ExceedsQueryLimit(uint64_t bytes) const {
  return std::cmp_greater(bytes + session_->multi.queued_bytes,
                          server_.options().client_query_buffer_limit.load());
}

void Connection::ExpelForInput() {
  Expel(Counter::kQueryLimitDisconnections, "it exceeded client-query-buffer-limit");
}

StatusOr<size_t> Connection::ParseRequest() {
  const bool authenticated = !server_.NeedsAuthentication(*session_);
  stranger_ &= !authenticated;
  StatusOr<size_t> size = inbox_.Parse({server_.options().proto_max_bulk_len, authenticated});
  if (stranger_ && size.ok() && *size == 0 && inbox_.front_bytes() >= kMaxStrangerInput) {
    return Error("Protocol error: unauthenticated request is too long");
  }
  return size;
}

bool Connection::OutputIsFull() const {
  const uint64_t bytes = outbox_.bytes();
  if (outbox_.has_spool()) return true;
  if (bytes <= kMaxStrangerOutput) return false;
  if (stranger_ && server_.NeedsAuthentication(*session_)) return true;
  return bytes >
         (memory_.scarce() ? memory_.allowance() : server_.engine().keyspace().command_budget());
}

void Connection::EnforceOutputLimit() {
  if (stranger_ && state_ == State::kOutputFull && socket_.full()) {
    return Expel(Counter::kOutputLimitDisconnections, "it neither authenticates nor reads");
  }
  // A replica's feed holds back by itself.
  if (session_->role == Session::Role::kReplica) return;
  const Options& options = server_.options();
  const bool listens = session_->subscriptions != 0 || session_->monitoring;
  const OutputLimit& limit = listens ? options.pubsub_output_limit : options.normal_output_limit;
  const uint64_t unsent = outbox_.bytes() + early_pushes_.bytes() + session_->pushed_bytes();
  const auto exceeds = [unsent](int64_t bytes) {
    return bytes != 0 && std::cmp_greater_equal(unsent, bytes);
  };
  if (!exceeds(limit.soft)) {
    over_soft_limit_since_.reset();
  } else if (!over_soft_limit_since_) {
    over_soft_limit_since_ = loop_.now();
  }
  const bool too_long =
      over_soft_limit_since_ && (loop_.now() - *over_soft_limit_since_) / 1000 > limit.soft_seconds;
  if (too_long || exceeds(limit.hard)) {
    Expel(Counter::kOutputLimitDisconnections, "it exceeded client-output-buffer-limit");
  }
}

void Connection::CountMemory() {
  outbox_.Tidy(KeptBytes());
  early_pushes_.Tidy(0);
  const size_t bytes =
      inbox_.memory() + session_->multi.footprint + outbox_.memory() + early_pushes_.memory();
  buffers_.Set(bytes / kCountedStep * kCountedStep);
  labels_.Set(session_->label_bytes());
  if (std::exchange(holds_reply_file_, outbox_.has_spool()) != outbox_.has_spool()) {
    server_.network().slots().CountReplyFiles(holds_reply_file_ ? 1 : -1);
  }
}

// What an idle connection keeps in each direction, so that ordinary requests allocate little.
size_t Connection::KeptBytes() const { return std::min(kMaxKeptBytes, memory_.allowance() / 2); }

// This cannot wait for the end of the turn, in which a thousand clients may each get a large reply.
void Connection::BoundOutput() {
  const size_t held = outbox_.memory() + early_pushes_.memory();
  if (held <= 2 * memory_.allowance() || session_->killed()) return;
  CountMemory();
  if (!memory_.scarce()) return;
  if (!socket_.Send(outbox_).ok()) return session_->Kill();
  Status parked = outbox_.Park();
  parked.Update(early_pushes_.Park());
  CountMemory();
  if (parked.ok() || !socket_.full() || session_->no_evict) return;
  Expel(Counter::kEvictedClients,
        fmt::format("maxmemory-clients is reached, and {}", MessageOf(parked)));
}

void Connection::Tick() {
  if (state_ == State::kClosed) return;
  // Others may have made memory scarce.
  if (over_soft_limit_since_ || (buffers_.bytes() != 0 && memory_.scarce())) loop_.Schedule(*this);
  EndStalledOverdraft();
  if (socket_.transport().in_handshake() &&
      loop_.now() - session_->connected_at > kMaxHandshakeMillis) {
    Log(LogLevel::kNotice, fmt::format("Closing the client at {}: the TLS handshake timed out",
                                       session_->endpoints().remote));
    return Close();
  }
  const int64_t timeout = server_.options().timeout;
  const bool expected_to_talk = (state_ == State::kReady || state_ == State::kOutputFull) &&
                                session_->subscriptions == 0 && !session_->monitoring &&
                                session_->role == Session::Role::kClient;
  if (buffers_.waits()) session_->active_at = loop_.now();
  if (timeout != 0 && expected_to_talk && (loop_.now() - session_->active_at) / 1000 > timeout) {
    Close();
  }
}

void Connection::EndStalledOverdraft() {
  const bool holds_up_others = buffers_.overdraws() && memory_.pool().has_line() &&
                               (state_ == State::kReady || WaitsOnClient());
  if (!holds_up_others || recent_input_ >= kMinProgress) {
    recent_input_ = 0;
    stalled_ticks_ = 0;
  } else if (++stalled_ticks_ > kMaxStalledTicks) {
    if (session_->no_evict) return buffers_.StepBack();
    Expel(Counter::kEvictedClients,
          "maxmemory-clients is reached, and others wait for its unfinished request");
  }
}

void Connection::Expel(Counter counter, std::string_view cause) {
  if (session_->killed()) return;
  Log(LogLevel::kWarning, fmt::format("Closing client {}: {}", session_->id(), cause));
  server_.statistics().Add(counter);
  session_->Kill();
}

}  // namespace larder
