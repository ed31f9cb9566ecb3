#include "server/dispatch/blocked_clients.h"

#include <algorithm>
#include <cassert>
#include <utility>

#include "engine/transaction/keyspace.h"
#include "server/dispatch/execution.h"
#include "server/session/session.h"
#include "server/statistics/statistics.h"
#include "server/threads/workers.h"

namespace larder {
namespace {

constexpr int kMaxServedOnALoop = 64;
// To find that there is nothing for a client is much cheaper than to serve it.
constexpr int kMaxWokenOnALoop = 512;

// With its places in the queues, each of which has a copy of its key.
size_t FootprintOf(const Waiter& waiter) {
  constexpr size_t kBytesPerKey = 256;
  return 2 * sizeof waiter + waiter.request.bytes() + waiter.request.args().size_bytes() +
         2 * waiter.keys.bytes() + kBytesPerKey * waiter.keys.args().size();
}

}  // namespace

Waiter::Waiter(Session& client, const Call& call, const Wait& wait)
    : session(client.shared_from_this()),
      command(call.command),
      request(wait.request.empty() ? call.args : wait.request),
      keys(wait.keys),
      database(call.db.number()),
      type(wait.type),
      timeout_millis(wait.timeout_millis),
      wakes_on_loss(wait.wakes_on_loss),
      timeout_reply(call.reply.output().bytes),
      poll(wait.poll),
      memory(call.txn.keyspace().memory(), MemoryUse::kRegistrations, FootprintOf(*this)) {}

void BlockedClients::Add([[maybe_unused]] const Transaction& txn,
                         const std::shared_ptr<Waiter>& waiter) {
  assert(std::ranges::all_of(waiter->keys.args(), [&](auto key) { return txn.MayRead(key); }));
  const MutexLock lock(mutex_);
  waiter->arrival = ++arrivals_;
  waiter->session->blocked = true;
  by_client_[waiter->session->id()] = waiter;
  clients_with_timeout_ += waiter->timeout_millis != 0;
  for (const std::string_view key : waiter->keys.args()) {
    Queue& queue = queues_[QualifiedKey({waiter->database, key})];
    if (queue.waiters.emplace(waiter->arrival, waiter).second && waiter->wakes_on_loss) {
      keys_waking_on_loss_ += queue.waking_on_loss++ == 0;
    }
  }
  WantCommits(true);
  if (!waiter->poll) return;
  polled_[waiter->session->id()] = waiter;
  DismissIfDone(*waiter);
}

void BlockedClients::Poll() {
  const MutexLock lock(mutex_);
  for (auto next = polled_.begin(); next != polled_.end();) {
    const std::shared_ptr<Waiter> waiter = (next++)->second;
    DismissIfDone(*waiter);
  }
}

void BlockedClients::DismissIfDone(const Waiter& waiter) {
  Reply reply(waiter.session->protocol);
  if (!waiter.poll(reply)) return;
  Remove(waiter);
  waiter.session->Resume(std::move(reply.output()), 0);
}

bool BlockedClients::Release(uint64_t client_id, const Status& cause) {
  const MutexLock lock(mutex_);
  const auto found = by_client_.find(client_id);
  if (found == by_client_.end()) return false;
  const std::shared_ptr<Waiter> waiter = found->second;
  if (waiter->being_served) {
    waiter->release = cause;
  } else {
    Dismiss(*waiter, cause);
  }
  return true;
}

void BlockedClients::Signal([[maybe_unused]] const Transaction& txn, int database,
                            std::string_view key) {
  assert(txn.MayRead(key));
  const MutexLock lock(mutex_);
  const auto found = queues_.find(QualifiedKeyView{database, key});
  if (found != queues_.end()) MarkReady(found->first, found->second);
}

void BlockedClients::OnReset(Session& session) {
  if (session.blocked) Release(session.id(), OkStatus());
}

void BlockedClients::OnCommit(const Transaction& txn) {
  const MutexLock lock(mutex_);
  for (const Change& change : txn.changes()) NoteChange(change, txn.author());
  // The server's own transactions have no Execution to serve after them.
  if (txn.author() != 0) return;
  for_worker_.splice(for_worker_.end(), pending_);
  CallWorker();
}

void BlockedClients::NoteChange(const Change& change, uint64_t author) {
  if (change.kind != Change::Kind::kKey) {
    for (auto& [key, queue] : queues_) {
      const bool may_wake = change.kind == Change::Kind::kSwap || queue.waking_on_loss != 0;
      if (key.database == change.database && may_wake) MarkReady(key, queue);
    }
    return;
  }
  const auto found = queues_.find(QualifiedKeyView{change.database, change.key.view()});
  if (found == queues_.end()) return;
  Queue& queue = found->second;
  // What a woken client does with its key gives nothing to those who have been passed over.
  if (queue.ready != nullptr && author != 0 && queue.ready->client_id == author) {
    queue.ready->is_gone = change.deleted;
  } else if (!change.deleted || queue.waking_on_loss != 0) {
    MarkReady(found->first, queue);
  }
}

void BlockedClients::MarkReady(const QualifiedKey& key, Queue& queue) {
  if (queue.ready != nullptr) {
    queue.ready->has_changed = true;
    return;
  }
  queue.ready = &pending_.emplace_back(ReadyKey{key, ++last_number_});
  has_ready_keys_ = true;
}

BlockedClients::Claim BlockedClients::ClaimOn(const KeyLocks& locks) const {
  const auto any_of = [&](const ReadyKeys& keys) {
    return std::ranges::any_of(keys, [&](const ReadyKey& r) { return locks.MayRead(r.key.name); });
  };
  const MutexLock lock(mutex_);
  if (any_of(for_worker_) || any_of(on_worker_)) return Claim::kLasting;
  return any_of(pending_) || any_of(on_loop_) ? Claim::kBrief : Claim::kNone;
}

void BlockedClients::Serve() {
  Execution execution(dispatcher_);
  Serve(execution);
}

bool BlockedClients::Effort::is_spent() const {
  return served >= kMaxServedOnALoop || woken >= kMaxWokenOnALoop;
}

void BlockedClients::Serve(Execution& execution) {
  const MutexLock lock(mutex_);
  for (Effort effort; !pending_.empty() && !effort.is_spent();) {
    ServeKey(pending_, pending_.begin(), execution, IoMode::kNoWait, effort);
  }
  for_worker_.splice(for_worker_.end(), pending_);
  CallWorker();
}

// It serves them itself if it can, since all the workers may be waiting for the same.
void BlockedClients::ServeClaimsOn(const KeyLocks& locks, Execution& execution) {
  const MutexLock lock(mutex_);
  const auto is_awaited = [&locks, last = last_number_](const ReadyKey& ready) {
    return ready.number <= last && locks.Covers(ready.key.name);
  };
  for (Effort effort;;) {
    if (auto key = std::ranges::find_if(for_worker_, is_awaited); key != for_worker_.end()) {
      ServeKey(for_worker_, key, execution, IoMode::kMayWait, effort);
    } else if (key = std::ranges::find_if(pending_, is_awaited); key != pending_.end()) {
      ServeKey(pending_, key, execution, IoMode::kMayWait, effort);
    } else if (std::ranges::any_of(on_loop_, is_awaited) ||
               std::ranges::any_of(on_worker_, is_awaited)) {
      AwaitProgress();
    } else {
      break;
    }
  }
  // The requests that it has run may have made other keys ready.
  for_worker_.splice(for_worker_.end(), pending_);
  CallWorker();
}

void BlockedClients::CallWorker() {
  if (for_worker_.empty() || std::exchange(worker_called_, true)) return;
  workers_.Submit([this] { ServeOnWorker(); });
}

// Each worker takes one key, and calls the next.
void BlockedClients::ServeOnWorker() {
  Execution execution(dispatcher_);
  const MutexLock lock(mutex_);
  worker_called_ = false;
  if (for_worker_.empty()) return;
  Effort effort;
  ServeKey(for_worker_, for_worker_.begin(), execution, IoMode::kMayWait, effort);
  for_worker_.splice(for_worker_.end(), pending_);
  CallWorker();
}

void BlockedClients::ServeKey(ReadyKeys& from, ReadyKeys::iterator ready, Execution& execution,
                              IoMode io_mode, Effort& effort) {
  ReadyKeys& serving = io_mode == IoMode::kNoWait ? on_loop_ : on_worker_;
  serving.splice(serving.end(), from, ready);
  CallWorker();
  ready->is_gone = ready->has_changed = false;
  if (!WakeWaiters(*ready, execution, io_mode, effort)) {
    for_worker_.splice(for_worker_.end(), serving, ready);
  } else if (ready->has_changed) {
    ready->number = ++last_number_;
    pending_.splice(pending_.end(), serving, ready);
  } else {
    const auto found = queues_.find(ready->key);
    if (found != queues_.end() && found->second.ready == &*ready) found->second.ready = nullptr;
    serving.erase(ready);
    has_ready_keys_ =
        !(pending_.empty() && for_worker_.empty() && on_loop_.empty() && on_worker_.empty());
  }
  progressed_.NotifyAll();
}

// False if the rest needs a worker. It lets go of the mutex while a request runs.
bool BlockedClients::WakeWaiters(ReadyKey& ready, Execution& execution, IoMode io_mode,
                                 Effort& effort) {
  using Outcome = Execution::Outcome;
  uint64_t after = 0;
  while (const std::shared_ptr<Waiter> waiter = NextWaiter(ready, after)) {
    if (io_mode == IoMode::kNoWait &&
        (waiter->being_served || effort.is_spent() || undelivered_.over_limit())) {
      return false;
    }
    // Another of its keys is being served, and it keeps its place in case that has nothing for it.
    if (waiter->being_served) {
      AwaitProgress();
      continue;
    }
    after = waiter->arrival;
    waiter->being_served = true;
    ready.client_id = waiter->session->id();
    mutex_.Unlock();
    waiter->session->HoldPushes();
    const Outcome outcome = execution.Wake(*waiter, ready.key.name, io_mode);
    mutex_.Lock();
    waiter->being_served = false;
    ready.client_id = 0;
    ready.is_gone |= execution.TakeKeyIsGone();
    progressed_.NotifyAll();
    ++effort.woken;
    if (outcome == Outcome::kReplied) {
      ++effort.served;
      Remove(*waiter);
      waiter->session->Resume(std::move(execution.reply().output()), execution.dependency());
    } else if (waiter->release) {
      Dismiss(*waiter, *waiter->release);
    } else {
      waiter->session->ReleasePushes();
    }
    if (outcome == Outcome::kNeedsWorker) return false;
  }
  return true;
}

std::shared_ptr<Waiter> BlockedClients::NextWaiter(const ReadyKey& ready, uint64_t after) const {
  const auto found = queues_.find(ready.key);
  if (found == queues_.end()) return nullptr;
  const Queue& queue = found->second;
  if (ready.is_gone && queue.waking_on_loss == 0) return nullptr;
  const auto next = queue.waiters.upper_bound(after);
  return next == queue.waiters.end() ? nullptr : next->second;
}

void BlockedClients::AwaitProgress() {
  const Workers::Asleep asleep;
  progressed_.Wait(mutex_);
}

BlockedClients::Census BlockedClients::census() const {
  const MutexLock lock(mutex_);
  return {by_client_.size(), clients_with_timeout_, queues_.size(), keys_waking_on_loss_};
}

void BlockedClients::Remove(const Waiter& waiter) {
  for (const std::string_view key : waiter.keys.args()) {
    const auto found = queues_.find(QualifiedKeyView{waiter.database, key});
    if (found == queues_.end() || found->second.waiters.erase(waiter.arrival) == 0) continue;
    if (waiter.wakes_on_loss) keys_waking_on_loss_ -= --found->second.waking_on_loss == 0;
    if (found->second.waiters.empty()) queues_.erase(found);
  }
  clients_with_timeout_ -= waiter.timeout_millis != 0;
  waiter.session->blocked = false;
  polled_.erase(waiter.session->id());
  by_client_.erase(waiter.session->id());
  WantCommits(!by_client_.empty());
}

void BlockedClients::Dismiss(const Waiter& waiter, const Status& cause) {
  Remove(waiter);
  Reply reply(waiter.session->protocol);
  if (cause.ok() && waiter.poll) {
    waiter.poll(reply);
  } else if (cause.ok()) {
    waiter.timeout_reply.empty() ? reply.NullArray() : reply.Raw(waiter.timeout_reply);
  } else {
    reply.Error(cause);
    statistics_.CountCall(waiter.command, 0, cause, /*again=*/true);
  }
  waiter.session->Resume(std::move(reply.output()), 0);
}

}  // namespace larder
