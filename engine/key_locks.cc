#include "engine/key_locks.h"

#include <algorithm>
#include <random>

#include "encoding/hash_function.h"
#include "engine/thread_number.h"

namespace larder {
namespace {

constexpr size_t kStripes = 16384;
constexpr uint32_t kReader = 1;
constexpr uint32_t kWaitingWriter = 1 << 16;
constexpr uint32_t kWriter = 1U << 31;
constexpr uint32_t kHolders = kWriter | (kWaitingWriter - 1);
// Outlasts a command on another loop, which is cheaper than the trip to a worker.
constexpr int kSpins = 2000;

bool TryLock(std::atomic<uint32_t>& word, bool exclusive) {
  uint32_t seen = word.load();
  while (exclusive ? (seen & kHolders) == 0 : seen < kWaitingWriter) {
    if (word.compare_exchange_weak(seen, seen + (exclusive ? kWriter : kReader))) return true;
  }
  return false;
}

}  // namespace

LockTable::LockTable() : seed_(std::random_device()()), stripes_(kStripes) {}

void LockTable::SetInterrupted(bool interrupted) {
  interrupted_ = interrupted;
  for (Room& room : rooms_) {
    const std::lock_guard lock(room.mutex);
    room.changed.notify_all();
  }
}

uint32_t LockTable::StripeOf(std::string_view key) const {
  return HashBytes(key, seed_) % kStripes;
}

bool LockTable::Lock(Word& word, bool exclusive, Patience patience, bool interruptible) {
  for (int spin = 0; spin < kSpins; ++spin) {
    if (TryLock(word, exclusive)) return true;
  }
  return patience == Patience::kMayWait && Wait(word, exclusive, interruptible);
}

bool LockTable::Wait(Word& word, bool exclusive, bool interruptible) {
  Room& room = RoomFor(word);
  if (exclusive) word += kWaitingWriter;
  bool locked = false;
  {
    std::unique_lock lock(room.mutex);
    ++room.sleepers;
    room.changed.wait(lock, [&] {
      locked = TryLock(word, exclusive);
      return locked || (interruptible && interrupted_);
    });
    --room.sleepers;
  }
  if (exclusive) Subtract(word, kWaitingWriter);
  return locked;
}

void LockTable::Subtract(Word& word, uint32_t amount) {
  if (((word -= amount) & kHolders) != 0) return;
  Room& room = RoomFor(word);
  if (room.sleepers == 0) return;
  const std::lock_guard lock(room.mutex);
  room.changed.notify_all();
}

LockTable::Room& LockTable::RoomFor(const Word& word) {
  return rooms_[reinterpret_cast<uintptr_t>(&word) / sizeof(Gate) % rooms_.size()];
}

void KeyLocks::Clear() {
  Release();
  needs_gate_ = everything_ = exclusive_ = false;
  stripes_.clear();
}

void KeyLocks::AddKey(std::string_view key) {
  needs_gate_ = true;
  stripes_.push_back(table_.StripeOf(key));
}

bool KeyLocks::Covers(std::string_view key) const {
  return everything_ || std::ranges::binary_search(stripes_, table_.StripeOf(key));
}

bool KeyLocks::Acquire(Patience patience, bool interruptible) {
  if (!needs_gate_) return true;
  if (everything_) {
    return std::ranges::all_of(table_.gates_, [&](LockTable::Gate& gate) {
      return Take(gate.word, true, patience, interruptible);
    });
  }
  if (stripes_.size() > 1) {
    std::ranges::sort(stripes_);
    stripes_.erase(std::unique(stripes_.begin(), stripes_.end()), stripes_.end());
  }
  LockTable::Gate& gate = table_.gates_[ThreadNumber() % table_.gates_.size()];
  return Take(gate.word, false, patience, interruptible) &&
         std::ranges::all_of(stripes_, [&](uint32_t stripe) {
           return Take(table_.stripes_[stripe], exclusive_, patience, interruptible);
         });
}

bool KeyLocks::Take(LockTable::Word& word, bool exclusive, Patience patience, bool interruptible) {
  if (!table_.Lock(word, exclusive, patience, interruptible)) {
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

}  // namespace larder
