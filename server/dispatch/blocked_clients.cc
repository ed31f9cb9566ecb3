#include "server/dispatch/blocked_clients.h"

#include <algorithm>
#include <cassert>

#include "engine/transaction/keyspace.h"
#include "server/dispatch/execution.h"
#include "server/session/session.h"
#include "server/statistics/statistics.h"
#include "server/threads/workers.h"

namespace larder {
namespace {

constexpr int kMaxServedOnALoop = 64;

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
  for (const std::string_view key : waiter->keys.args()) {
    Queue& queue = queues_[{waiter->database, std::string(key)}];
    if (queue.waiters.emplace(waiter->arrival, waiter).second) {
      queue.waking_on_loss += waiter->wakes_on_loss;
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
  const auto found = queues_.find({database, std::string(key)});
  if (found != queues_.end()) MarkReady(found->first, found->second);
}

void BlockedClients::OnReset(Session& session) {
  if (session.blocked) Release(session.id(), OkStatus());
}

void BlockedClients::OnCommit(const Transaction& txn) {
  const MutexLock lock(mutex_);
  for (const Change& change : txn.changes()) {
    if (change.kind == Change::Kind::kKey) {
      const auto found = queues_.find({change.database, std::string(change.key.view())});
      if (found != queues_.end()) MarkReady(found->first, found->second);
      continue;
    }
    for (auto& [key, queue] : queues_) {
      if (key.first == change.database) MarkReady(key, queue);
    }
  }
  // The server's own transactions have no Execution to serve after them.
  if (txn.author() == 0 && !ready_.empty()) ServeOnWorker();
}

bool BlockedClients::HasClaimOn(const KeyLocks& locks) const {
  const MutexLock lock(mutex_);
  return std::ranges::any_of(ready_,
                             [&](const DatabaseKey& key) { return locks.MayRead(key.second); });
}

void BlockedClients::Serve(IoMode io_mode) {
  if (io_mode == IoMode::kMayWait) {
    serving_mutex_.Lock();
  } else if (!serving_mutex_.TryLock()) {
    return ServeOnWorker();
  }
  if (!ServeReadyKeys(io_mode)) ServeOnWorker();
  serving_mutex_.Unlock();
}

void BlockedClients::ServeOnWorker() {
  if (worker_called_.exchange(true)) return;
  workers_.Submit([this] {
    const MutexLock serving(serving_mutex_);
    worker_called_ = false;
    ServeReadyKeys(IoMode::kMayWait);
  });
}

// False if the rest needs a worker.
bool BlockedClients::ServeReadyKeys(IoMode io_mode) {
  Execution execution(dispatcher_);
  MutexLock lock(mutex_);
  while (!ready_.empty()) {
    const DatabaseKey key = ready_.front();
    // A change from now on marks the key again.
    if (const auto found = queues_.find(key); found != queues_.end()) found->second.ready = false;
    lock.Unlock();
    if (!ServeKey(key, execution, io_mode)) return false;
    lock.Lock();
    ready_.pop_front();
  }
  has_ready_keys_ = false;
  return true;
}

bool BlockedClients::ServeKey(const DatabaseKey& key, Execution& execution, IoMode io_mode) {
  using Outcome = Execution::Outcome;
  bool key_is_gone = false;
  uint64_t after = 0;
  int served = 0;
  while (const std::shared_ptr<Waiter> waiter = ClaimNext(key, after, key_is_gone)) {
    after = waiter->arrival;
    waiter->session->HoldPushes();
    // Its loop may not have noticed yet that the client has gone.
    const Outcome outcome = waiter->session->HasHungUp()
                                ? Outcome::kBlocked
                                : execution.Wake(*waiter, key.second, io_mode);
    const MutexLock lock(mutex_);
    waiter->being_served = false;
    if (outcome == Outcome::kReplied) {
      Remove(*waiter);
      waiter->session->Resume(std::move(execution.reply().output()), execution.dependency());
    } else if (waiter->release) {
      Dismiss(*waiter, *waiter->release);
    } else {
      waiter->session->ReleasePushes();
    }
    if (outcome == Outcome::kNeedsWorker) return false;
    const bool has_done_enough = ++served == kMaxServedOnALoop || undelivered_.over_limit();
    if (io_mode == IoMode::kNoWait && has_done_enough) return false;
    key_is_gone = execution.TakeKeyIsGone();
  }
  return true;
}

std::shared_ptr<Waiter> BlockedClients::ClaimNext(const DatabaseKey& key, uint64_t after,
                                                  bool key_is_gone) {
  const MutexLock lock(mutex_);
  const auto found = queues_.find(key);
  if (found == queues_.end()) return nullptr;
  const Queue& queue = found->second;
  if (key_is_gone && queue.waking_on_loss == 0) return nullptr;
  const auto next = queue.waiters.upper_bound(after);
  if (next == queue.waiters.end()) return nullptr;
  next->second->being_served = true;
  return next->second;
}

BlockedClients::Census BlockedClients::census() const {
  const MutexLock lock(mutex_);
  Census census{.clients = by_client_.size(), .keys = queues_.size()};
  for (const auto& [id, waiter] : by_client_) {
    census.clients_with_timeout += waiter->timeout_millis != 0;
  }
  for (const auto& [key, queue] : queues_) census.keys_waking_on_loss += queue.waking_on_loss != 0;
  return census;
}

void BlockedClients::MarkReady(const DatabaseKey& key, Queue& queue) {
  if (std::exchange(queue.ready, true)) return;
  ready_.push_back(key);
  has_ready_keys_ = true;
}

void BlockedClients::Remove(const Waiter& waiter) {
  for (const std::string_view key : waiter.keys.args()) {
    const auto found = queues_.find({waiter.database, std::string(key)});
    if (found == queues_.end() || found->second.waiters.erase(waiter.arrival) == 0) continue;
    found->second.waking_on_loss -= waiter.wakes_on_loss;
    if (found->second.waiters.empty()) queues_.erase(found);
  }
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
