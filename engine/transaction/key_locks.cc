#include "engine/transaction/key_locks.h"

#include <algorithm>
#include <cassert>
#include <optional>
#include <random>
#include <span>
#include <utility>

#include "encoding/hash_function.h"
#include "engine/system/thread_number.h"
#include "engine/transaction/lock_queue.h"

namespace larder {
namespace {

// An event loop would hardly get through more keys, and would close too many stripes with them.
constexpr size_t kMaxBriefKeys = 2048;
// Bounds the memory of a transaction that goes on to other keys without end.
constexpr size_t kMaxGrownKeys = 32768;

}  // namespace

LockTable::LockTable()
    : seed_(std::random_device()()), queue_(std::make_unique<LockQueue>()), stripes_(kStripes) {}

LockTable::~LockTable() = default;

void LockTable::SetInterrupted(bool interrupted) { queue_->SetInterrupted(interrupted); }

bool LockTable::IsWhollyLocked() const {
  const LockWord& last = gates_.back().lanes.back();
  return last.has_writer() || last.is_claimed();
}

uint64_t LockTable::HashOf(std::string_view key) const { return HashBytes(key, seed_); }

// Writers of different keys may come here together.
void LockTable::NoteWriter(Stripe& stripe) const {
  const uint64_t epoch = epoch_;
  uint64_t noted = stripe.written_in;
  while (noted < epoch && !stripe.written_in.compare_exchange_weak(noted, epoch)) {
  }
}

KeyLocks::KeyLocks(LockTable& table) : table_(table) {}

KeyLocks::~KeyLocks() { Release(); }

void KeyLocks::Clear() {
  Release();
  named_ = {};
  hashes_.clear();
  if (hashes_.capacity() > 2 * kMaxBriefKeys) hashes_.shrink_to_fit();
  if (requested_ != 0) request_->Clear();
  requested_ = grown_ = 0;
}

void KeyLocks::AddKey(std::string_view key) {
  named_.catalog = true;
  hashes_.push_back(table_.HashOf(key));
}

bool KeyLocks::Covers(std::string_view key) const {
  return named_.everything || named_.unlocked_keys || Names(table_.HashOf(key), hashes_.size());
}

bool KeyLocks::MayWrite(std::string_view key) const {
  return held_.exclusive && (held_.everything || Names(table_.HashOf(key), taken_));
}

// Whether `hash` is among the first `count`.
bool KeyLocks::Names(uint64_t hash, size_t count) const {
  assert(requested_ <= count);
  if (requested_ != 0 && request_->hashes().contains(hash)) return true;
  const auto rest = std::span(hashes_).first(count).subspan(requested_);
  return std::ranges::find(rest, hash) != rest.end();
}

bool KeyLocks::Acquire(IoMode io_mode, bool interruptible) {
  assert(!held_.catalog);
  if (!named_.catalog) return true;
  if (io_mode == IoMode::kNoWait) return AcquireBrief();
  if (!table_.queue_->Enter(PrepareRequest(), interruptible)) return false;
  ClaimGranted();
  return true;
}

bool KeyLocks::TryAcquireLasting() {
  assert(!held_.catalog);
  if (!named_.catalog) return true;
  if (!table_.queue_->TryEnter(PrepareRequest())) return false;
  ClaimGranted();
  return true;
}

// It lets go between tries, so the keys need no order.
bool KeyLocks::AcquireBrief() {
  if (hashes_.size() > kMaxBriefKeys && !named_.everything) return false;
  is_lasting_ = false;
  for (Spinner spinner;;) {
    held_ = named_;
    const Try outcome = held_.everything ? TryEverything(spinner) : TryKeys();
    if (outcome == Try::kTaken) break;
    ReleaseBrief();
    if (outcome == Try::kRefused || !spinner.Spin()) return false;
  }
  BeginEpoch();
  return true;
}

KeyLocks::Try KeyLocks::TryKeys() {
  using enum LockTable::Lane;
  const auto kind = !held_.exclusive ? kReaders : held_.may_grow ? kGrowingWriters : kWriters;
  LockWord& lane = table_.gates_[ThreadNumber() % table_.gates_.size()].lanes[kind];
  if (!lane.TryLock(/*exclusive=*/false)) return Try::kBusy;
  lane_ = &lane;
  if (lane.is_claimed()) return Try::kRefused;
  for (const uint64_t hash : hashes_) {
    if (const Try outcome = TryStripe(hash); outcome != Try::kTaken) return outcome;
  }
  return Try::kTaken;
}

KeyLocks::Try KeyLocks::TryStripe(uint64_t hash) {
  LockTable::Stripe& stripe = table_.StripeOf(hash);
  if (stripe.word.TryLock(held_.exclusive)) {
    stripes_.push_back(&stripe);
  } else if (std::ranges::find(stripes_, &stripe) == stripes_.end()) {
    return Try::kBusy;
  }
  if (!stripe.word.is_claimed()) return Try::kTaken;
  const std::optional<bool> is_excluded = table_.queue_->Excludes(hash, held_.exclusive);
  if (!is_excluded) return Try::kBusy;
  return *is_excluded ? Try::kRefused : Try::kTaken;
}

// It keeps each lane while it waits for the next: busy loops might never all be idle at once.
KeyLocks::Try KeyLocks::TryEverything(Spinner& spinner) {
  for (LockTable::Gate& gate : table_.gates_) {
    for (LockWord& lane : gate.lanes) {
      while (!lane.TryLock(/*exclusive=*/true)) {
        if (!spinner.Spin()) return Try::kRefused;
      }
      ++closed_lanes_;
    }
  }
  const std::optional<bool> has_lasting = table_.queue_->HasActive();
  if (!has_lasting) return Try::kBusy;
  return *has_lasting ? Try::kRefused : Try::kTaken;
}

LockRequest& KeyLocks::PrepareRequest() {
  if (request_ == nullptr) request_ = std::make_unique<LockRequest>();
  request_->scope = named_;
  if (named_.everything) return *request_;
  request_->Reserve(hashes_.size());
  for (; requested_ < hashes_.size(); ++requested_) request_->Add(hashes_[requested_]);
  return *request_;
}

void KeyLocks::ClaimGranted() {
  is_lasting_ = true;
  held_ = named_;
  if (held_.everything) {
    for (LockTable::Gate& gate : table_.gates_) {
      for (LockWord& lane : gate.lanes) lane.Claim(/*exclusive=*/true);
    }
  } else {
    // A brief holder of everything has this lane. One that comes later finds the request.
    table_.gates_.front().lanes.front().Drain(/*exclusive=*/false);
    for (const uint64_t hash : request_->hashes())
      table_.StripeOf(hash).word.Claim(held_.exclusive);
  }
  BeginEpoch();
}

void KeyLocks::BeginEpoch() {
  taken_ = hashes_.size();
  if (may_grow()) epoch_ = ++table_.epoch_;
}

KeyLocks::Growth KeyLocks::Grow() {
  assert(held_.may_grow && !held_.everything);
  if (named_ != held_) return Growth::kRefused;
  Growth growth = Growth::kUnchanged;
  while (taken_ < hashes_.size()) {
    const uint64_t hash = hashes_[taken_];
    const LockTable::Stripe& stripe = table_.StripeOf(hash);
    if ((is_lasting_ || stripe.word.has_holder()) && Names(hash, taken_)) {
      hashes_[taken_] = hashes_.back();
      hashes_.pop_back();
      continue;
    }
    if (++grown_ > kMaxGrownKeys) AddEverything();
    if (named_.everything || !TryGrowBy(hash)) return Growth::kRefused;
    ++taken_;
    const bool follows_writer = stripe.written_in >= epoch_;
    growth = std::max(growth, follows_writer ? Growth::kTakenAfterWriter : Growth::kTaken);
  }
  return growth;
}

bool KeyLocks::TryGrowBy(uint64_t hash) {
  // Two brief holders that spun here could each be waiting for the other.
  if (!is_lasting_) return taken_ < kMaxBriefKeys && TryStripe(hash) == Try::kTaken;
  if (!table_.queue_->TryExtend(*request_, hash)) return false;
  ++requested_;
  table_.StripeOf(hash).word.Claim(held_.exclusive);
  return true;
}

void KeyLocks::Release() {
  if (held_.catalog) is_lasting_ ? ReleaseLasting() : ReleaseBrief();
}

void KeyLocks::ReleaseBrief() {
  for (LockTable::Stripe* stripe : stripes_) {
    if (held_.exclusive) table_.NoteWriter(*stripe);
    stripe->word.Unlock(held_.exclusive);
  }
  stripes_.clear();
  if (lane_ != nullptr) std::exchange(lane_, nullptr)->Unlock(/*exclusive=*/false);
  while (closed_lanes_ != 0) {
    const size_t per_gate = table_.gates_.front().lanes.size();
    --closed_lanes_;
    table_.gates_[closed_lanes_ / per_gate].lanes[closed_lanes_ % per_gate].Unlock(true);
  }
  held_ = {};
}

void KeyLocks::ReleaseLasting() {
  if (held_.everything) {
    for (LockTable::Gate& gate : table_.gates_) {
      for (LockWord& lane : gate.lanes) lane.Unclaim();
    }
  } else {
    for (const uint64_t hash : request_->hashes()) {
      LockTable::Stripe& stripe = table_.StripeOf(hash);
      if (held_.exclusive) table_.NoteWriter(stripe);
      stripe.word.Unclaim();
    }
  }
  table_.queue_->Leave(*request_);
  held_ = {};
}

ActiveWriters::ActiveWriters(LockTable& table) : table_(table) {
  // A lane's own writer is a caller that holds everything.
  const auto any_in = [&](LockTable::Lane kind) {
    return std::ranges::any_of(table.gates_, [kind](const LockTable::Gate& gate) {
      return gate.lanes[kind].has_holder() && !gate.lanes[kind].has_writer();
    });
  };
  const LockQueue::Writers lasting = table_.queue_->ActiveWriters();
  any_may_grow_ = lasting.any_may_grow || any_in(LockTable::kGrowingWriters);
  if (any_may_grow_ || !(lasting.any || any_in(LockTable::kWriters))) return;
  held_.resize(LockTable::kStripes);
  for (size_t i = 0; i < LockTable::kStripes; ++i) {
    const LockWord& word = table_.stripes_[i].word;
    if (word.has_writer() || (lasting.any && word.is_claimed())) held_[i] = true;
  }
}

bool ActiveWriters::MayHold(std::string_view key) const {
  return any_may_grow_ || (!held_.empty() && held_[table_.HashOf(key) % LockTable::kStripes]);
}

bool ActiveWriters::Await(bool interruptible) const {
  if (!any_may_grow_ && held_.empty()) return true;
  for (LockTable::Gate& gate : table_.gates_) {
    gate.lanes[LockTable::kWriters].Drain(/*exclusive=*/true);
    gate.lanes[LockTable::kGrowingWriters].Drain(/*exclusive=*/true);
  }
  return table_.queue_->AwaitActiveWriters(interruptible);
}

}  // namespace larder
