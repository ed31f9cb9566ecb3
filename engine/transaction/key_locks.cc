#include "engine/transaction/key_locks.h"

#include <algorithm>
#include <cassert>
#include <random>
#include <thread>

#include "encoding/hash_function.h"
#include "engine/system/thread_number.h"

namespace larder {
namespace {

constexpr size_t kStripes = 16384;
constexpr uint32_t kReader = 1;
constexpr uint32_t kWaitingWriter = 1 << 16;
constexpr uint32_t kWriter = 1U << 31;
constexpr uint32_t kReaders = kWaitingWriter - 1;
constexpr uint32_t kHolders = kWriter | kReaders;
// Outlasts a command on another loop, which is cheaper than the trip to a worker.
constexpr int kSpins = 2000;
constexpr std::chrono::milliseconds kFirstGateWait(5);
constexpr std::chrono::milliseconds kLongestGateWait(40);

bool TryLock(std::atomic<uint32_t>& word, bool exclusive) {
  uint32_t seen = word.load();
  while (exclusive ? (seen & kHolders) == 0 : seen < kWaitingWriter) {
    if (word.compare_exchange_weak(seen, seen + (exclusive ? kWriter : kReader))) return true;
  }
  return false;
}

bool SpinFor(std::atomic<uint32_t>& word, bool exclusive) {
  for (int spin = 0; spin < kSpins; ++spin) {
    if (TryLock(word, exclusive)) return true;
  }
  return false;
}

}  // namespace

LockTable::LockTable() : seed_(std::random_device()()), stripes_(kStripes) {}

void LockTable::SetInterrupted(bool interrupted) {
  interrupted_ = interrupted;
  for (Room& room : rooms_) {
    const MutexLock lock(room.mutex);
    room.changed.NotifyAll();
  }
}

bool LockTable::IsWhollyLocked() const {
  return std::ranges::all_of(gates_, [](const Gate& gate) { return (gate.word & kWriter) != 0; });
}

uint32_t LockTable::StripeOf(std::string_view key) const {
  return HashBytes(key, seed_) % kStripes;
}

bool LockTable::Wait(Word& word, bool exclusive, bool interruptible, Time deadline) {
  Room& room = RoomFor(word);
  if (exclusive) word += kWaitingWriter;
  bool locked = false;
  {
    const MutexLock lock(room.mutex);
    const auto is_over = [&] {
      locked = TryLock(word, exclusive);
      return locked || (interruptible && interrupted_);
    };
    ++room.sleepers;
    while (!is_over()) {
      if (deadline == Time::max()) {
        room.changed.Wait(room.mutex);
      } else if (!room.changed.WaitUntil(room.mutex, deadline)) {
        if (is_over() || (word & kWriter) == 0) break;
        deadline = Time::max();
      }
    }
    --room.sleepers;
  }
  if (exclusive) Subtract(word, kWaitingWriter);
  return locked;
}

void LockTable::Subtract(Word& word, uint32_t amount) {
  // Readers may have been waiting only for a writer that has now given up.
  if (((word -= amount) & kHolders) != 0 && amount != kWaitingWriter) return;
  Room& room = RoomFor(word);
  if (room.sleepers == 0) return;
  const MutexLock lock(room.mutex);
  room.changed.NotifyAll();
}

LockTable::Room& LockTable::RoomFor(const Word& word) {
  return rooms_[reinterpret_cast<uintptr_t>(&word) / sizeof(Gate) % rooms_.size()];
}

void KeyLocks::Clear() {
  Release();
  needs_gate_ = reads_unlocked_ = everything_ = exclusive_ = false;
  stripes_.clear();
}

void KeyLocks::AddKey(std::string_view key) {
  needs_gate_ = true;
  stripes_.push_back(table_.StripeOf(key));
}

bool KeyLocks::MayRead(std::string_view key) const {
  return !held_.empty() && (everything_ || reads_unlocked_ || HasStripeOf(key));
}

bool KeyLocks::MayWrite(std::string_view key) const {
  return !held_.empty() && exclusive_ && (everything_ || HasStripeOf(key));
}

bool KeyLocks::HasStripeOf(std::string_view key) const {
  return std::ranges::binary_search(stripes_, table_.StripeOf(key));
}

bool KeyLocks::TakeAll(Waiting waiting, bool interruptible) {
  assert(held_.empty());
  if (!needs_gate_) return true;
  if (everything_) return TakeEveryGate(waiting, interruptible);
  if (stripes_.size() > 1) {
    std::ranges::sort(stripes_);
    stripes_.erase(std::unique(stripes_.begin(), stripes_.end()), stripes_.end());
  }
  LockTable::Gate& gate = table_.gates_[ThreadNumber() % table_.gates_.size()];
  return Take(gate.word, false, waiting, interruptible) &&
         std::ranges::all_of(stripes_, [&](uint32_t stripe) {
           return Take(table_.stripes_[stripe], exclusive_, waiting, interruptible);
         });
}

// To wait for a gate is to keep everyone else out. So behind a long command, this waits for a short
// while, and then lets the others work for longer before it tries again.
bool KeyLocks::TakeEveryGate(Waiting waiting, bool interruptible) {
  const auto take_by = [&](LockTable::Time deadline) {
    return std::ranges::all_of(table_.gates_, [&](LockTable::Gate& gate) {
      return Take(gate.word, true, waiting, interruptible, deadline);
    });
  };
  if (waiting == Waiting::kSpin) return take_by({});
  const MutexLock first_in_line(table_.everything_mutex_);
  for (auto wait = kFirstGateWait;; wait = std::min(wait * 2, kLongestGateWait)) {
    if (take_by(std::chrono::steady_clock::now() + wait)) return true;
    if (interruptible && table_.interrupted_) return false;
    std::this_thread::sleep_for(wait * 4);
  }
}

bool KeyLocks::Take(LockTable::Word& word, bool exclusive, Waiting waiting, bool interruptible,
                    LockTable::Time deadline) {
  const bool is_taken =
      waiting == Waiting::kSleep ? TryLock(word, exclusive) : SpinFor(word, exclusive);
  if (!is_taken &&
      (waiting == Waiting::kSpin || !table_.Wait(word, exclusive, interruptible, deadline))) {
    Release();
    return false;
  }
  held_.push_back({&word, exclusive});
  return true;
}

void KeyLocks::Release() {
  for (; !held_.empty(); held_.pop_back()) {
    table_.Subtract(*held_.back().word, held_.back().exclusive ? kWriter : kReader);
  }
}

ActiveWriters::ActiveWriters(LockTable& table) : table_(table) {
  uint32_t behind_gates = 0;
  for (const LockTable::Gate& gate : table_.gates_) behind_gates += gate.word & kReaders;
  // A caller that is alone there is spared the search.
  if (behind_gates <= 1) return;
  for (uint32_t stripe = 0; stripe < kStripes; ++stripe) {
    if ((table_.stripes_[stripe] & kWriter) != 0) stripes_.push_back(stripe);
  }
}

bool ActiveWriters::MayHold(std::string_view key) const {
  return !stripes_.empty() && std::ranges::binary_search(stripes_, table_.StripeOf(key));
}

void ActiveWriters::Await() const {
  for (const uint32_t stripe : stripes_) {
    LockTable::Word& word = table_.stripes_[stripe];
    table_.Wait(word, /*exclusive=*/false, /*interruptible=*/false, LockTable::Time::max());
    table_.Subtract(word, kReader);
  }
}

}  // namespace larder
