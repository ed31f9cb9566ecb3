#ifndef LARDER_ENGINE_TRANSACTION_KEY_LOCKS_H_
#define LARDER_ENGINE_TRANSACTION_KEY_LOCKS_H_

#include <array>
#include <atomic>
#include <chrono>
#include <cstdint>
#include <string_view>
#include <vector>

#include "engine/system/io_mode.h"
#include "engine/system/mutex.h"

namespace larder {

// The locks that isolate transactions. A key's name, in whichever database, hashes to a stripe,
// which covers all the records of that key. Stripes lie behind gates: a thread passes its own gate
// in shared mode to reach them, and whoever holds every gate exclusively holds every key.
class LockTable {
 public:
  LockTable();

  // While this is on, an interruptible Acquire gives up rather than waits.
  void SetInterrupted(bool interrupted);

  // Whether some thread holds every key. For assertions.
  bool IsWhollyLocked() const;

 private:
  friend class ActiveWriters;
  friend class KeyLocks;

  // The low 16 bits count readers and the next 15 waiting writers, who keep new readers out. The
  // top bit is set while a writer holds the lock.
  using Word = std::atomic<uint32_t>;

  using Time = std::chrono::steady_clock::time_point;

  struct alignas(64) Gate {
    Word word = 0;
  };

  // Where the threads that wait for some of the words sleep.
  struct alignas(64) Room {
    std::atomic<int> sleepers = 0;
    Mutex mutex;
    CondVar changed;
  };

  uint32_t StripeOf(std::string_view key) const;
  // A writer gives up if readers still hold the word at `deadline`.
  bool Wait(Word& word, bool exclusive, bool interruptible, Time deadline);
  void Subtract(Word& word, uint32_t amount);
  Room& RoomFor(const Word& word);

  const uint64_t seed_;
  std::atomic<bool> interrupted_ = false;
  // Those who wait for every gate do so one at a time.
  Mutex everything_mutex_;
  std::array<Gate, 8> gates_;
  std::array<Room, 16> rooms_;
  std::vector<Word> stripes_;
};

// The locks of one transaction: name them, then Acquire. They are taken in one order, so there is
// no deadlock as long as a thread has one KeyLocks acquired at a time.
class KeyLocks {
 public:
  explicit KeyLocks(LockTable& table) : table_(table) {}
  KeyLocks(const KeyLocks&) = delete;
  KeyLocks& operator=(const KeyLocks&) = delete;
  ~KeyLocks() { Release(); }

  // Releases and forgets everything.
  void Clear();

  void AddKey(std::string_view key);
  // Keeps databases from being flushed or swapped, as any key does.
  void AddCatalog() { needs_gate_ = true; }
  // For a reader of all keys that locks none of them. It keeps nobody out but as AddCatalog does.
  void AddUnlockedKeys() { reads_unlocked_ = needs_gate_ = true; }
  void AddEverything() { everything_ = needs_gate_ = exclusive_ = true; }
  // Without this the keys are shared with other readers.
  void MakeExclusive() { exclusive_ = true; }
  bool exclusive() const { return exclusive_; }
  // What the locks allow at this moment, which is nothing unless they are acquired.
  bool MayRead(std::string_view key) const;
  bool MayWrite(std::string_view key) const;
  bool HasEverything() const { return everything_ && !held_.empty(); }

  // False, with nothing held, if that would take waiting that the mode or an interruption
  // forbids.
  bool Acquire(IoMode io_mode, bool interruptible = false) {
    return TakeAll(io_mode == IoMode::kNoWait ? Waiting::kSpin : Waiting::kSpinThenSleep,
                   interruptible);
  }
  // Acquire in kMayWait mode, for a caller that has just failed in kNoWait mode and so has spun.
  bool SleepUntilAcquired(bool interruptible) { return TakeAll(Waiting::kSleep, interruptible); }
  void Release();

 private:
  enum class Waiting { kSpin, kSpinThenSleep, kSleep };

  bool HasStripeOf(std::string_view key) const;
  bool TakeAll(Waiting waiting, bool interruptible);
  bool TakeEveryGate(Waiting waiting, bool interruptible);
  bool Take(LockTable::Word& word, bool exclusive, Waiting waiting, bool interruptible,
            LockTable::Time deadline = LockTable::Time::max());

  struct Held {
    LockTable::Word* word;
    bool exclusive;
  };

  LockTable& table_;
  bool needs_gate_ = false;
  bool reads_unlocked_ = false;
  bool everything_ = false;
  bool exclusive_ = false;
  std::vector<uint32_t> stripes_;
  std::vector<Held> held_;
};

// The transactions that hold keys exclusively at the moment when this is made. Any other writer has
// either finished, or has not yet read the clock. The caller holds a gate, and no stripe.
class ActiveWriters {
 public:
  explicit ActiveWriters(LockTable& table);

  // False if none of them holds `key`.
  bool MayHold(std::string_view key) const;
  // Returns once all of them have finished.
  void Await() const;

 private:
  LockTable& table_;
  // In order.
  std::vector<uint32_t> stripes_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_TRANSACTION_KEY_LOCKS_H_
