#include "server/dispatch/execution.h"

#include <algorithm>
#include <cassert>
#include <chrono>
#include <optional>

#include "engine/transaction/expiry_clock.h"
#include "engine/transaction/interruption.h"
#include "engine/transaction/keyspace.h"
#include "server/config/options.h"
#include "server/dispatch/admission.h"
#include "server/dispatch/blocked_clients.h"
#include "server/dispatch/dispatcher.h"
#include "server/dispatch/observer.h"
#include "server/dispatch/session_call.h"
#include "server/session/session.h"
#include "server/statistics/statistics.h"
#include "server/threads/workers.h"

namespace larder {
namespace {

// A transaction that will not be dropped reports its commands in batches of about this size.
constexpr size_t kMaxReportedBytes = 128 << 10;
// After so many attempts a request gets in the way of others rather than go on giving way.
constexpr int kMaxPoliteAttempts = 5;

}  // namespace

void AddLocks(const CommandSpec& command, Args args, KeyLocks& locks,
              std::vector<KeyArgument>& keys) {
  keys.clear();
  if (!command.Has(kPubSub)) command.FindKeys(args, keys);
  for (const KeyArgument& argument : keys) locks.AddKey(argument.key);
  if (command.Has(kWrite | kReadOnly)) locks.AddCatalog();
  if (command.Has(kReadOnly) && command.Has(kReadsUnlocked)) locks.AddUnlockedKeys();
  if (command.Has(kWrite) || (command.Has(kRunsScript) && !command.Has(kReadOnly))) {
    locks.MakeExclusive();
  }
  if (command.Has(kLocksEverything)) locks.AddEverything();
  if (command.add_locks != nullptr) command.add_locks(args, locks);
}

void AllowGrowth(Args /*args*/, KeyLocks& locks) { locks.AllowGrowth(); }

Execution::Execution(Dispatcher& dispatcher)
    : dispatcher_(dispatcher),
      admission_(dispatcher.admission()),
      statistics_(dispatcher.statistics_),
      locks_(dispatcher.keyspace_.lock_table()),
      txn_(dispatcher.keyspace_, locks_) {
  reply_.AllowSharing();
}

Execution::~Execution() = default;

Execution::Outcome Execution::Run(Session& session, const Command& command, Args args,
                                  IoMode io_mode) {
  woken_ = nullptr;
  const Outcome outcome = Execute(session, command, args, io_mode);
  BlockedClients& blocked = dispatcher_.blocked_clients();
  if (blocked.has_ready_keys()) blocked.Serve(Assistant());
  return outcome;
}

Execution& Execution::Assistant() {
  if (assistant_ == nullptr) assistant_ = std::make_unique<Execution>(dispatcher_);
  return *assistant_;
}

Execution::Outcome Execution::Wake(const Waiter& waiter, std::string_view key, IoMode io_mode) {
  woken_ = &waiter;
  woken_by_ = key;
  key_is_gone_ = false;
  return Execute(*waiter.session, waiter.command, waiter.request.args(), io_mode);
}

uint64_t Execution::MaxStringLength() const {
  return dispatcher_.options_.proto_max_bulk_len.load(std::memory_order_relaxed);
}

Execution::Outcome Execution::Execute(Session& session, const Command& command, Args args,
                                      IoMode io_mode) {
  session_ = &session;
  locks_.Clear();
  AddLocks(command, args, locks_, keys_);
  if (command.add_queue_locks != nullptr) command.add_queue_locks(session, locks_);
  killed_.clear();
  for (attempts_ = 1;; ++attempts_) {
    const Outcome outcome = Attempt(command, args, io_mode);
    effects_.clear();
    reports_.clear();
    tally_.Clear();
    reported_bytes_ = deferred_once_ = 0;
    has_savepoint_ = relocks_ = false;
    locks_.Release();
    // The reply is about to leave the transaction's share of the memory.
    AwaitDeliveries();
    txn_.End();
    if (outcome != Outcome::kNeedsOtherLocks) return outcome;
    if (locks_.may_grow() && attempts_ >= kMaxPoliteAttempts) locks_.AddEverything();
  }
}

Execution::Outcome Execution::Attempt(const Command& command, Args args, IoMode io_mode) {
  txn_.Begin(io_mode, session_->id());
  if (io_mode == IoMode::kMayWait) {
    txn_.set_request_bytes(FootprintOf(args) + session_->multi.footprint);
  }
  database_ = session_->database;
  reply_.Rewind(0);
  reply_.set_protocol(session_->protocol);
  reply_.SpoolThrough(txn_);
  waiter_.reset();
  if (command.Has(kSlow) && !txn_.RequireMayWait().ok()) return Outcome::kNeedsWorker;
  if (const Status status = Lock(); !status.ok()) return Refuse(status);
  const uint32_t flags = command.flags | QueuedFlags(*session_, command);
  if ((flags & kLocksSettings) != 0) return AttemptWithSettings(command, args);
  return AttemptLocked(command, args);
}

Execution::Outcome Execution::AttemptWithSettings(const Command& command, Args args) {
  Mutex& settings = dispatcher_.settings_mutex_;
  if (!settings.TryLock()) {
    if (!txn_.RequireMayWait().ok()) return Outcome::kNeedsWorker;
    const Workers::Asleep asleep;
    if (attempts_ < kMaxPoliteAttempts) {
      locks_.Release();
      const MutexLock wait_without_keys(settings);
      return Outcome::kNeedsOtherLocks;
    }
    settings.Lock();
  }
  const Outcome outcome = AttemptLocked(command, args);
  settings.Unlock();
  return outcome;
}

Execution::Outcome Execution::AttemptLocked(const Command& command, Args args) {
  if (woken_ == nullptr && admission_.IsPaused(*session_, command, args)) return Outcome::kPaused;
  if (woken_ != nullptr) {
    if (!ShouldWake()) return Outcome::kBlocked;
    // Its user may have lost the right while it waited.
    if (const Status status = admission_.Authorize(*session_, command, args); !status.ok()) {
      statistics_.CountRejection(command);
      return Refuse(status);
    }
  }

  std::optional<Interruption> interruption;
  if (txn_.io_mode() == IoMode::kMayWait && !IsFromPrimary(txn_)) {
    interruption.emplace(
        [&, started_at = SteadyMillis()] { return CheckWanted(command, started_at); });
  }
  const Result result = Invoke(command, args, Origin::kClient, reply_);
  interruption.reset();
  if (!txn_.abort_status().ok()) return Refuse(txn_.abort_status());
  if (txn_.has_writes() && !locks_.exclusive()) {
    locks_.MakeExclusive();
    return Outcome::kNeedsOtherLocks;
  }
  // Its loop may not have noticed yet that the client has gone.
  if (woken_ != nullptr && waiter_ == nullptr && session_->HasHungUp()) return Outcome::kBlocked;
  return Finish(result, args);
}

// Blocked clients have the first claim on a key that has just been given elements.
Status Execution::Lock() {
  BlockedClients& blocked = dispatcher_.blocked_clients();
  for (Spinner spinner;;) {
    RETURN_IF_ERROR(AcquireLocks());
    if (woken_ != nullptr || !blocked.has_ready_keys()) return OkStatus();
    const BlockedClients::Claim claim = blocked.ClaimOn(locks_);
    if (claim == BlockedClients::Claim::kNone) return OkStatus();
    locks_.Release();
    if (txn_.io_mode() == IoMode::kMayWait) {
      blocked.ServeClaimsOn(locks_, Assistant());
    } else if (claim == BlockedClients::Claim::kLasting || !spinner.Spin()) {
      return txn_.RequireMayWait();
    }
  }
}

// A worker too tries without waiting first, because falling asleep may start another thread.
Status Execution::AcquireLocks() {
  if (txn_.io_mode() == IoMode::kNoWait) {
    return locks_.Acquire(IoMode::kNoWait) ? OkStatus() : txn_.RequireMayWait();
  }
  if (locks_.TryAcquireLasting()) return OkStatus();
  const Workers::Asleep asleep;
  // A long script interrupts the wait, but may have ended since.
  while (!locks_.Acquire(IoMode::kMayWait, /*interruptible=*/woken_ == nullptr)) {
    RETURN_IF_ERROR(admission_.busy());
  }
  return OkStatus();
}

// Takes the locks for a command that a script calls.
Status Execution::Reach(const Command& command, Args args) {
  using Growth = KeyLocks::Growth;
  if (command.Has(kReadsUnlocked)) return RequireEveryLock();
  AddLocks(command, args, locks_, keys_);
  const Growth growth = locks_.Grow();
  if (growth == Growth::kUnchanged) return OkStatus();
  if (growth == Growth::kRefused) return Relock();
  // The time stands still in a transaction, and must not be earlier than that of one that it
  // follows.
  if (growth == Growth::kTakenAfterWriter && txn_.now() != txn_.keyspace().clock().Now()) {
    return Relock();
  }
  const BlockedClients& blocked = dispatcher_.blocked_clients();
  const bool is_claimed =
      blocked.has_ready_keys() && blocked.ClaimOn(locks_) != BlockedClients::Claim::kNone;
  return is_claimed ? Relock() : OkStatus();
}

Status Execution::Relock() {
  relocks_ |= txn_.abort_status().ok();
  return txn_.Abort(WouldBlock());
}

Status Execution::RequireEveryLock() {
  if (locks_.HasEverything()) return OkStatus();
  locks_.AddEverything();
  return Relock();
}

Status Execution::RequireLastAttempt() {
  RETURN_IF_ERROR(txn_.RequireMayWait());
  return locks_.may_grow() ? RequireEveryLock() : OkStatus();
}

bool Execution::ShouldWake() {
  const Database db(txn_, database_);
  const StatusOr<std::optional<Entry>> entry = db.Peek(woken_by_);
  // The handler will meet the same error, and deal with it.
  if (!entry.ok()) return true;
  key_is_gone_ = !entry->has_value();
  return woken_->wakes_on_loss || (!key_is_gone_ && (*entry)->metadata.type == woken_->type);
}

// Whether a command that is under way should go on. A client that has closed its end may still be
// waiting for the reply, so it gets some time. Its writes are carried out in any case.
Status Execution::CheckWanted(const Command& command, int64_t started_at) const {
  if (dispatcher_.stopping()) return Error("The server is shutting down");
  // SYNC's reply is the whole data set.
  if (!command.Has(kAdmin)) RETURN_IF_ERROR(dispatcher_.CheckReplySize(reply_));
  if (!command.Has(kReadOnly) || command.Has(kRunsScript)) return OkStatus();
  const int64_t threshold = dispatcher_.options_.busy_reply_threshold;
  const bool is_long = threshold > 0 && SteadyMillis() - started_at >= threshold;
  if (session_->killed() || (is_long && session_->HasHungUp())) return Error("the client has gone");
  return OkStatus();
}

Execution::Result Execution::Invoke(const Command& command, Args args, Origin origin,
                                    Reply& reply) {
  using std::chrono::steady_clock;
  txn_.lookups = {.counted = command.Has(kReadOnly),
                  .touches = !command.Has(kNoTouch) && !session_->no_touch};
  SessionCall call(*this, *session_, command, args, reply, {txn_, database_}, origin);
  const uint64_t start_of_reply = reply.position();
  const steady_clock::time_point start = steady_clock::now();
  // A script's commands are not admitted, and the role may have changed since a client's was.
  Status status =
      IsFromPrimary(txn_) ? OkStatus() : admission_.CheckState(command.flags, txn_.has_writes());
  if (status.ok()) {
    const Handler::Plain plain = command.handler.plain;
    status = plain != nullptr ? plain(call) : command.bound_handler(call);
  }
  const int64_t micros = (steady_clock::now() - start) / std::chrono::microseconds(1);
  if (!status.ok()) {
    txn_.RollBack();
    reply.Rewind(start_of_reply);
  }
  return {&command, database_, origin, micros, std::move(status)};
}

Status Execution::RunNested(const Command& command, Args args, Origin origin, Reply& reply) {
  assert(command.Accepts(args.size()));
  // A side effect must wait for an attempt that will not be dropped.
  const bool repeatable = command.Has(kWrite | kReadOnly | kRepeatable) && !command.Has(kSlow);
  RETURN_IF_ERROR(repeatable ? txn_.Charge(4) : RequireLastAttempt());
  if (origin == Origin::kScript && locks_.may_grow()) RETURN_IF_ERROR(Reach(command, args));
  // It may show or change what observers make of the commands before it.
  if (!repeatable && origin == Origin::kMulti) AnnounceAllNested();
  // A caller changes nothing between two of its commands, so each leaves the next one's savepoint.
  if (!std::exchange(has_savepoint_, true)) txn_.Mark();
  const size_t earlier_reports = reports_.size();
  Result result = Invoke(command, args, origin, reply);
  txn_.Mark();
  RETURN_IF_ERROR(txn_.abort_status());
  if (txn_.has_writes() && !locks_.exclusive()) {
    locks_.MakeExclusive();
    return Relock();
  }
  RETURN_IF_ERROR(ReportNested(result, args, earlier_reports));
  return std::move(result.status);
}

// Keeps the result until the attempt is sure to stand. If that would take too much memory, it makes
// sure now, and announces all that has run.
Status Execution::ReportNested(const Result& result, Args args, size_t earlier_reports) {
  const bool wanted = std::ranges::any_of(
      dispatcher_.observers_, [&](const Observer* o) { return o->WantsCommandOf(result.micros); });
  if (!wanted && result.status.ok()) {
    tally_.Add(*result.command, result.micros);
    return OkStatus();
  }
  const size_t bytes = sizeof(Report) + (wanted ? FootprintOf(args) : 0);
  // A script goes before the commands that it has called.
  const size_t place = result.command->Has(kRunsScript) ? std::min(earlier_reports, reports_.size())
                                                        : reports_.size();
  if (reported_bytes_ + bytes <= kMaxReportedBytes) {
    reports_.insert(reports_.begin() + place, {result, wanted ? OwnedArgs(args) : OwnedArgs()});
    reported_bytes_ += bytes;
    return OkStatus();
  }
  RETURN_IF_ERROR(RequireLastAttempt());
  AnnounceNested(place);
  Announce(result, wanted ? args : Args());
  AnnounceNested(reports_.size());
  return OkStatus();
}

Execution::Outcome Execution::Finish(const Result& result, Args args) {
  if (!result.status.ok()) reply_.Error(result.status);
  const bool blocks = waiter_ != nullptr;
  if (!result.command->Has(kRunsScript)) AnnounceNested(reports_.size());
  if (!blocks || woken_ == nullptr) Announce(result, args);
  AnnounceAllNested();

  if (const Status status = txn_.Commit(); !status.ok()) return Refuse(status);
  session_->database.store(database_, std::memory_order_relaxed);
  for (const std::function<void()>& effect : effects_) {
    effect();
    AwaitDeliveries();
  }
  statistics_.CountLookups(txn_.keyspace_hits, txn_.keyspace_misses);
  if (!blocks) return Outcome::kReplied;
  if (woken_ == nullptr) dispatcher_.blocked_clients().Add(txn_, waiter_);
  return Outcome::kBlocked;
}

// Ends an attempt that has had no effect.
Execution::Outcome Execution::Refuse(const Status& status) {
  if (IsWouldBlock(status)) return relocks_ ? Outcome::kNeedsOtherLocks : Outcome::kNeedsWorker;
  waiter_.reset();
  reply_.Rewind(0);
  reply_.Error(status);
  statistics_.CountError(status);
  if (session_->multi.open()) EndMulti(dispatcher_.watches(), *session_);
  return Outcome::kReplied;
}

void Execution::Announce(const Result& result, Args args) {
  const bool woken = woken_ != nullptr;
  statistics_.CountCall(*result.command, result.micros, result.status, woken);
  if (args.empty()) return;
  for (Observer* observer : dispatcher_.observers_) {
    if (!observer->WantsCommandOf(result.micros)) continue;
    observer->OnCommand(*session_, {*result.command, args, result.database, result.origin,
                                    result.micros, woken, waiter_ != nullptr, *this});
  }
}

// Announces and forgets the first `count` reports.
void Execution::AnnounceNested(size_t count) {
  if (count == 0) return;
  for (const Report& report : std::span(reports_).first(count))
    Announce(report.result, report.args.args());
  reports_.erase(reports_.begin(), reports_.begin() + count);
  if (reports_.empty()) reported_bytes_ = 0;
}

void Execution::AnnounceAllNested() {
  AnnounceNested(reports_.size());
  if (!tally_.empty()) tally_.MoveTo(statistics_);
}

void Execution::AwaitDeliveries() {
  if (txn_.io_mode() == IoMode::kMayWait && !dispatcher_.stopping())
    dispatcher_.undelivered_.Await();
}

}  // namespace larder
