// The locks that isolate transactions. A key's lock covers that name in every database, and all the
// records of its value. There are two kinds of holder:
//
//  - A *brief* one runs in kNoWait mode, and so for about a millisecond at most. It locks the
//    stripe that each key hashes to, with one atomic operation, and passes a gate of its thread. It
//    never sleeps, and to share a stripe with another key costs it no more than a moment.
//  - A *lasting* one runs in kMayWait mode, for any time. It gets exactly its keys from the
//    LockQueue, and then leaves a claim on their stripes. A brief holder that finds a claim asks
//    the queue whether that is for the same key.
//
// So only the keys that a long command uses are closed to others, and a request that waits keeps no
// event loop from anything. To hold everything is to lock or to claim all the gates.

#ifndef LARDER_ENGINE_TRANSACTION_KEY_LOCKS_H_
#define LARDER_ENGINE_TRANSACTION_KEY_LOCKS_H_

#include <array>
#include <atomic>
#include <cstdint>
#include <memory>
#include <string_view>
#include <vector>

#include "engine/system/io_mode.h"
#include "engine/transaction/lock_scope.h"
#include "engine/transaction/lock_word.h"

namespace larder {

class LockQueue;
class LockRequest;

class LockTable {
 public:
  LockTable();
  ~LockTable();

  // While this is on, an interruptible wait gives up.
  void SetInterrupted(bool interrupted);

  // Whether some thread holds every key. For assertions.
  bool IsWhollyLocked() const;

 private:
  friend class ActiveWriters;
  friend class KeyLocks;

  struct Stripe {
    LockWord word;
    // The epoch in which a writer last let go of one of its keys.
    std::atomic<uint64_t> written_in = 0;
  };

  // Brief holders of keys share the lane for their kind.
  enum Lane : uint8_t { kReaders, kWriters, kGrowingWriters };
  struct alignas(64) Gate {
    std::array<LockWord, 3> lanes;
  };

  // Few enough to stay in the processor's cache.
  static constexpr size_t kStripes = 2048;

  uint64_t HashOf(std::string_view key) const;
  Stripe& StripeOf(uint64_t hash) { return stripes_[hash % kStripes]; }
  void NoteWriter(Stripe& stripe) const;

  const uint64_t seed_;
  const std::unique_ptr<LockQueue> queue_;
  std::vector<Stripe> stripes_;
  // Each holder that may grow begins a new one.
  alignas(64) std::atomic<uint64_t> epoch_ = 0;
  std::array<Gate, 8> gates_;
};

// The locks of one transaction: name them, then Acquire. There is no deadlock as long as a thread
// has one KeyLocks acquired at a time.
class KeyLocks {
 public:
  explicit KeyLocks(LockTable& table);
  KeyLocks(const KeyLocks&) = delete;
  KeyLocks& operator=(const KeyLocks&) = delete;
  ~KeyLocks();

  // Releases and forgets everything.
  void Clear();

  void AddKey(std::string_view key);
  // Keeps databases from being flushed or swapped, as any key does.
  void AddCatalog() { named_.catalog = true; }
  // For a reader of all keys that locks none of them. It keeps nobody out but as AddCatalog does.
  void AddUnlockedKeys() { named_.unlocked_keys = named_.catalog = true; }
  void AddEverything() { named_.everything = named_.catalog = named_.exclusive = true; }
  // For a transaction that learns what it needs as it runs. See Grow.
  void AllowGrowth() { named_.may_grow = named_.catalog = true; }
  // Without this the keys are shared with other readers.
  void MakeExclusive() { named_.exclusive = true; }

  bool exclusive() const { return named_.exclusive; }
  bool may_grow() const { return named_.may_grow && !named_.everything; }
  // Whether what has been named lets `key` be read.
  bool Covers(std::string_view key) const;
  // What the locks allow at this moment, which is nothing unless they are acquired.
  bool MayRead(std::string_view key) const { return held_.catalog && Covers(key); }
  bool MayWrite(std::string_view key) const;
  bool HasEverything() const { return held_.everything; }

  // False, with nothing held, if that would take waiting that the mode or an interruption forbids.
  // What is acquired in kNoWait mode must be released before the thread waits for anything.
  bool Acquire(IoMode io_mode, bool interruptible = false);
  // Acquire in kMayWait mode, but only if no other such holder is in the way.
  bool TryAcquireLasting();
  void Release();

  enum class Growth {
    kUnchanged,
    // No writer has had the new keys since Acquire.
    kTaken,
    // One may have, and so may have left in them what is of a later time than the holder's.
    kTakenAfterWriter,
    // The transaction must be dropped. The next Acquire takes all that has been named.
    kRefused,
  };
  // Takes the keys that have been named since Acquire or the last call, if they are free. It waits
  // for no lasting holder, and takes nothing but keys. REQUIRES: AllowGrowth came before Acquire.
  Growth Grow();

 private:
  // How a brief holder's try ends. kBusy is for an obstacle that is about to go.
  enum class Try { kTaken, kBusy, kRefused };

  bool Names(uint64_t hash, size_t count) const;
  bool AcquireBrief();
  Try TryKeys();
  Try TryStripe(uint64_t hash);
  Try TryEverything(Spinner& spinner);
  LockRequest& PrepareRequest();
  void ClaimGranted();
  void BeginEpoch();
  bool TryGrowBy(uint64_t hash);
  void ReleaseBrief();
  void ReleaseLasting();

  LockTable& table_;
  LockScope named_;
  // Empty while nothing is held.
  LockScope held_;
  bool is_lasting_ = false;
  // Of the keys that have been named. The first `taken_` are held, unless nothing is.
  std::vector<uint64_t> hashes_;
  size_t taken_ = 0;
  size_t grown_ = 0;
  uint64_t epoch_ = 0;

  // A brief holder has a lane and stripes, or else every lane.
  LockWord* lane_ = nullptr;
  std::vector<LockTable::Stripe*> stripes_;
  size_t closed_lanes_ = 0;

  // A lasting holder's, with the first `requested_` of the hashes. Made when it is first needed.
  std::unique_ptr<LockRequest> request_;
  size_t requested_ = 0;
};

// The transactions that hold keys exclusively at the moment when this is made. Any other writer has
// either finished, or has not yet read the clock. The caller holds the catalog and no key, or else
// everything.
class ActiveWriters {
 public:
  explicit ActiveWriters(LockTable& table);

  // False if none of them holds `key`, or can come to.
  bool MayHold(std::string_view key) const;
  // Returns once all of them have finished, or false if it is interrupted.
  bool Await(bool interruptible = false) const;

 private:
  LockTable& table_;
  bool any_may_grow_ = false;
  // By stripe. Empty if there is no writer.
  std::vector<bool> held_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_TRANSACTION_KEY_LOCKS_H_
