#ifndef LARDER_ENGINE_TRANSACTION_LOCK_WORD_H_
#define LARDER_ENGINE_TRANSACTION_LOCK_WORD_H_

#include <atomic>
#include <chrono>
#include <cstdint>
#include <thread>

namespace larder {

// Bounds the wait for a transaction on an event loop, which is about to end.
class Spinner {
 public:
  // False once it would have been cheaper to go to a worker.
  bool Spin() {
    if (++rounds_ < kUntimedRounds) return true;
    const std::chrono::steady_clock::time_point now = std::chrono::steady_clock::now();
    if (rounds_ == kUntimedRounds) deadline_ = now + kLongest;
    return now < deadline_;
  }

 private:
  static constexpr int64_t kUntimedRounds = 8;
  static constexpr std::chrono::microseconds kLongest{100};

  int64_t rounds_ = 0;
  std::chrono::steady_clock::time_point deadline_;
};

// A reader-writer lock for brief holders, on which nobody sleeps. It also counts the claims of
// lasting holders, and leaves it to the brief ones to heed them.
class LockWord {
 public:
  bool TryLock(bool exclusive) {
    const uint64_t obstacles = kDrainers | HoldersAgainst(exclusive);
    for (uint64_t seen = word_.load(std::memory_order_relaxed); (seen & obstacles) == 0;) {
      if (word_.compare_exchange_weak(seen, seen + (exclusive ? kWriter : kReader))) return true;
    }
    return false;
  }
  void Unlock(bool exclusive) { word_ -= exclusive ? kWriter : kReader; }

  bool has_holder() const { return (word_ & (kWriter | kReaders)) != 0; }
  bool has_writer() const { return (word_ & kWriter) != 0; }
  bool is_claimed() const { return word_ >= kClaim; }

  // Whoever locks it after this has returned sees the claim, and those who conflict with it and
  // have locked it before are gone.
  void Claim(bool exclusive) {
    word_ += kClaim;
    Drain(exclusive);
  }
  void Unclaim() { word_ -= kClaim; }

  // Waits for the holders that would keep out a lock in this mode. No others come in meanwhile.
  void Drain(bool exclusive) {
    constexpr std::chrono::microseconds kNap(50);
    const uint64_t holders = HoldersAgainst(exclusive);
    if ((word_ & holders) == 0) return;
    word_ += kDrainer;
    for (Spinner spinner; (word_ & holders) != 0;) {
      if (!spinner.Spin()) std::this_thread::sleep_for(kNap);
    }
    word_ -= kDrainer;
  }

 private:
  static constexpr uint64_t kReader = 1;
  static constexpr uint64_t kWriter = uint64_t{1} << 22;
  static constexpr uint64_t kDrainer = uint64_t{1} << 23;
  static constexpr uint64_t kClaim = uint64_t{1} << 36;
  static constexpr uint64_t kReaders = kWriter - kReader;
  static constexpr uint64_t kDrainers = kClaim - kDrainer;

  static uint64_t HoldersAgainst(bool exclusive) { return kWriter | (exclusive ? kReaders : 0); }

  std::atomic<uint64_t> word_ = 0;
};

}  // namespace larder

#endif  // LARDER_ENGINE_TRANSACTION_LOCK_WORD_H_
