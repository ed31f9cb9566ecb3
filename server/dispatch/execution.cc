#include "server/dispatch/execution.h"

#include <algorithm>
#include <chrono>
#include <optional>

#include "engine/engine.h"
#include "engine/transaction/expiry_clock.h"
#include "engine/transaction/interruption.h"
#include "server/access/permission.h"
#include "server/config/options.h"
#include "server/dispatch/admission.h"
#include "server/dispatch/blocked_clients.h"
#include "server/dispatch/multi.h"
#include "server/dispatch/observer.h"
#include "server/server.h"
#include "server/session/session.h"
#include "server/statistics/statistics.h"
#include "server/threads/workers.h"

namespace larder {
namespace {

// A transaction that will not be dropped reports its commands in batches of about this size.
constexpr size_t kMaxReportedBytes = 128 << 10;

size_t BytesOf(Args args) {
  size_t bytes = 0;
  for (const std::string_view word : args) bytes += sizeof(std::string_view) + word.size();
  return bytes;
}

// Whether a command that is under way should go on. A client that has closed its end may still be
// waiting for the reply, so it gets some time. Its writes are carried out in any case.
Status CheckWanted(Server& server, const Session& session, const Command& command,
                   const Reply& reply, int64_t started_at) {
  if (server.stopping()) return Error("The server is shutting down");
  // SYNC's reply is the whole data set.
  if (!command.Has(kAdmin)) RETURN_IF_ERROR(CheckReplySize(server, reply));
  if (!command.Has(kReadOnly) || command.Has(kRunsScript)) return OkStatus();
  const int64_t threshold = server.options().busy_reply_threshold;
  const bool is_long = threshold > 0 && SteadyMillis() - started_at >= threshold;
  if (session.killed() || (is_long && session.HasHungUp())) return Error("the client has gone");
  return OkStatus();
}

}  // namespace

Status CheckReplySize(Server& server, const Reply& reply) {
  if (std::cmp_less_equal(reply.position(), server.options().max_reply_size.load())) {
    return OkStatus();
  }
  return Error("the reply is larger than max-reply-size");
}

void AddLocks(const Session& session, const Command& command, Args args, KeyLocks& locks,
              std::vector<KeyArgument>& keys) {
  keys.clear();
  if (!command.Has(kPubSub)) command.FindKeys(args, keys);
  for (const KeyArgument& argument : keys) locks.AddKey(argument.key);
  if (command.Has(kWrite | kReadOnly)) locks.AddCatalog();
  if (command.Has(kReadOnly) && command.Has(kReadsUnlocked)) locks.AddUnlockedKeys();
  if (command.Has(kWrite)) locks.MakeExclusive();
  if (command.Has(kLocksEverything)) locks.AddEverything();
  if (command.add_locks != nullptr) command.add_locks(session, args, locks);
}

Execution::Execution(Server& server)
    : server_(server),
      locks_(server.engine().keyspace().lock_table()),
      txn_(server.engine().keyspace(), locks_) {}

Execution::~Execution() = default;

Execution::Outcome Execution::Run(Session& session, const Command& command, Args args,
                                  IoMode io_mode) {
  if (io_mode == IoMode::kNoWait && command.Has(kSlow)) return Outcome::kWouldBlock;
  woken_ = nullptr;
  const Outcome outcome = Execute(session, command, args, io_mode);
  if (server_.blocked_clients().has_ready_keys()) {
    server_.blocked_clients().Serve(IoMode::kNoWait);
  }
  return outcome;
}

Execution::Outcome Execution::Wake(const Waiter& waiter, std::string_view key, IoMode io_mode) {
  woken_ = &waiter;
  woken_by_ = key;
  key_is_gone_ = false;
  return Execute(*waiter.session, waiter.command, waiter.request.args(), io_mode);
}

Execution::Outcome Execution::Execute(Session& session, const Command& command, Args args,
                                      IoMode io_mode) {
  session_ = &session;
  locks_.Clear();
  AddLocks(session, command, args, locks_, keys_);
  while (true) {
    const bool exclusive = locks_.exclusive();
    const Outcome outcome = Attempt(command, args, io_mode);
    effects_.clear();
    reports_.clear();
    reported_bytes_ = 0;
    locks_.Release();
    // The reply is about to leave the transaction's share of the memory.
    AwaitDeliveries();
    txn_.End();
    if (locks_.exclusive() == exclusive) return outcome;
  }
}

// Asks for another attempt by making the locks exclusive.
Execution::Outcome Execution::Attempt(const Command& command, Args args, IoMode io_mode) {
  txn_.Begin(io_mode, session_->id());
  if (io_mode == IoMode::kMayWait) {
    txn_.set_request_bytes(BytesOf(args) + session_->multi.footprint);
  }
  database_ = session_->database;
  reply_.Rewind(0);
  reply_.set_protocol(session_->protocol);
  reply_.SpoolThrough(txn_);
  waiter_.reset();
  if (const Status status = Lock(io_mode); !status.ok()) return Refuse(status);
  if (woken_ == nullptr && IsPaused(server_, *session_, command, args)) return Outcome::kPaused;
  if (woken_ != nullptr) {
    if (!ShouldWake()) return Outcome::kBlocked;
    // Its user may have lost the right while it waited.
    if (const Status status = Authorize(server_, *session_, command, args); !status.ok()) {
      server_.statistics().CountRejection(command);
      return Refuse(status);
    }
  }

  std::optional<Interruption> interruption;
  if (io_mode == IoMode::kMayWait && !IsFromPrimary(txn_)) {
    interruption.emplace([&, started_at = SteadyMillis()] {
      return CheckWanted(server_, *session_, command, reply_, started_at);
    });
  }
  const Result result = Invoke(command, args, Origin::kClient, reply_);
  interruption.reset();
  if (!txn_.abort_status().ok()) return Refuse(txn_.abort_status());
  if (txn_.has_writes() && !locks_.exclusive()) {
    // A read has met something that had expired, and deleted it.
    locks_.MakeExclusive();
    return Outcome::kWouldBlock;
  }
  return Finish(result, args);
}

// Blocked clients have the first claim on a key that has just been given elements.
Status Execution::Lock(IoMode io_mode) {
  BlockedClients& blocked = server_.blocked_clients();
  while (true) {
    RETURN_IF_ERROR(AcquireLocks(io_mode));
    if (woken_ != nullptr || !blocked.has_ready_keys() || !blocked.HasClaimOn(locks_)) {
      return OkStatus();
    }
    locks_.Release();
    if (io_mode == IoMode::kNoWait) return WouldBlock();
    blocked.Serve(io_mode);
  }
}

// A worker too tries without waiting first, because falling asleep may start another thread.
Status Execution::AcquireLocks(IoMode io_mode) {
  if (locks_.Acquire(IoMode::kNoWait)) return OkStatus();
  if (io_mode == IoMode::kNoWait) return WouldBlock();
  const Workers::Asleep asleep;
  // A long script interrupts the wait, but may have ended since.
  while (!locks_.Acquire(io_mode, /*interruptible=*/woken_ == nullptr)) {
    RETURN_IF_ERROR(server_.busy());
  }
  return OkStatus();
}

bool Execution::ShouldWake() {
  const Database db(txn_, database_);
  const StatusOr<std::optional<Entry>> entry = db.Peek(woken_by_);
  // The handler will meet the same error, and deal with it.
  if (!entry.ok()) return true;
  key_is_gone_ = !entry->has_value();
  return woken_->wakes_on_loss || (!key_is_gone_ && (*entry)->metadata.type == woken_->type);
}

Execution::Result Execution::Invoke(const Command& command, Args args, Origin origin,
                                    Reply& reply) {
  using std::chrono::steady_clock;
  txn_.lookups = {.counted = command.Has(kReadOnly),
                  .touches = !command.Has(kNoTouch) && !session_->no_touch};
  Call call{command, args, reply, {txn_, database_}, txn_, origin, *session_, server_, *this};
  const uint64_t start_of_reply = reply.position();
  const steady_clock::time_point start = steady_clock::now();
  // A script's commands are not admitted, and the role may have changed since a client's was.
  Status status = IsFromPrimary(txn_) ? OkStatus()
                                      : CheckServerState(server_, command.flags, txn_.has_writes());
  if (status.ok()) status = command.handler(call);
  const int64_t micros = (steady_clock::now() - start) / std::chrono::microseconds(1);
  if (!status.ok()) {
    txn_.RollBack();
    reply.Rewind(start_of_reply);
  }
  return {&command, database_, origin, micros, std::move(status)};
}

Status Execution::RunNested(const Command& command, Args args, Origin origin, Reply& reply) {
  // A side effect must wait for an attempt that will not be dropped.
  const bool repeatable = command.Has(kWrite | kReadOnly | kRepeatable) && !command.Has(kSlow);
  RETURN_IF_ERROR(repeatable ? txn_.Charge(4) : txn_.RequireMayWait());
  // It may show or change what observers make of the commands before it.
  if (!repeatable && origin == Origin::kMulti) AnnounceNested();
  txn_.Mark();
  const size_t earlier_reports = reports_.size();
  const Result result = Invoke(command, args, origin, reply);
  txn_.Mark();
  RETURN_IF_ERROR(txn_.abort_status());

  const size_t place =
      command.Has(kRunsScript) ? std::min(earlier_reports, reports_.size()) : reports_.size();
  const bool wanted = std::ranges::any_of(
      server_.observers(), [&](const Observer* o) { return o->WantsCommandOf(result.micros); });
  const size_t bytes = sizeof(Report) + (wanted ? BytesOf(args) : 0);
  if (bytes > kMaxReportedBytes && !command.Has(kRunsScript)) {
    // A script can name one long string any number of times, so a copy has no bound.
    RETURN_IF_ERROR(txn_.RequireMayWait());
    AnnounceNested();
    Announce(result, args);
    return result.status;
  }
  reports_.insert(reports_.begin() + place, {result, wanted ? OwnedArgs(args) : OwnedArgs()});
  reported_bytes_ += bytes;
  if (reported_bytes_ > kMaxReportedBytes) {
    RETURN_IF_ERROR(txn_.RequireMayWait());
    AnnounceNested();
  }
  return result.status;
}

Execution::Outcome Execution::Finish(const Result& result, Args args) {
  if (!result.status.ok()) reply_.Error(result.status);
  const bool blocks = waiter_ != nullptr;
  if (!result.command->Has(kRunsScript)) AnnounceNested();
  if (!blocks || woken_ == nullptr) Announce(result, args);
  AnnounceNested();

  if (const Status status = txn_.Commit(); !status.ok()) return Refuse(status);
  session_->database.store(database_, std::memory_order_relaxed);
  for (const std::function<void()>& effect : effects_) {
    effect();
    AwaitDeliveries();
  }
  server_.statistics().CountLookups(txn_.keyspace_hits, txn_.keyspace_misses);
  if (!blocks) return Outcome::kReplied;
  if (woken_ == nullptr) server_.blocked_clients().Add(waiter_);
  return Outcome::kBlocked;
}

// Ends an attempt that has had no effect.
Execution::Outcome Execution::Refuse(const Status& status) {
  if (IsWouldBlock(status)) return Outcome::kWouldBlock;
  waiter_.reset();
  reply_.Rewind(0);
  reply_.Error(status);
  server_.statistics().CountError(status);
  if (session_->multi.open()) EndMulti(server_, *session_);
  return Outcome::kReplied;
}

void Execution::Announce(const Result& result, Args args) {
  const bool woken = woken_ != nullptr;
  server_.statistics().CountCall(*result.command, result.micros, result.status, woken);
  if (args.empty()) return;
  for (Observer* observer : server_.observers()) {
    if (!observer->WantsCommandOf(result.micros)) continue;
    observer->OnCommand(*session_, {*result.command, args, result.database, result.origin,
                                    result.micros, woken, waiter_ != nullptr, *this});
  }
}

void Execution::AnnounceNested() {
  for (const Report& report : reports_) Announce(report.result, report.args.args());
  reports_.clear();
  reported_bytes_ = 0;
}

void Execution::AwaitDeliveries() {
  if (txn_.io_mode() == IoMode::kMayWait && !server_.stopping()) server_.undelivered().Await();
}

}  // namespace larder
