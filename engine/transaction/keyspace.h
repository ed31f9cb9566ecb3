#ifndef LARDER_ENGINE_TRANSACTION_KEYSPACE_H_
#define LARDER_ENGINE_TRANSACTION_KEYSPACE_H_

#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <vector>

#include "encoding/counters.h"
#include "encoding/ids.h"
#include "encoding/status.h"
#include "engine/memory/memory_pool.h"
#include "engine/system/clock.h"
#include "engine/system/mutex.h"
#include "engine/transaction/encoding_limits.h"

namespace larder {

class Directory;
class Durability;
class KeyLocks;
class LockTable;
struct MemoryBudget;
class ScanPlaces;
class Storage;
class Transaction;

// The databases of an open directory: what its transactions share, and the settings that they run
// under. Thread-safe.
class Keyspace {
 public:
  // The pointers outlive the keyspace.
  struct Options {
    const Clock* clock = &Clock::System();
    // Null for Redis's defaults.
    const EncodingLimits* limits = nullptr;
    // Zero for a random one.
    uint64_t seed = 0;
    // Hears of each transaction that has committed changes or events, while it holds its locks.
    std::function<void(const Transaction&)> on_commit;
  };

  // Totals over committed transactions.
  struct Statistics {
    std::atomic<uint64_t> changes = 0;
    std::atomic<uint64_t> expired_keys = 0;
    std::atomic<uint64_t> expired_fields = 0;
  };

  Keyspace(Storage& storage, MemoryAccount& memory, Options options);
  ~Keyspace();

  // Takes `locks`, runs `work` in a transaction that may wait, and commits if it succeeds.
  Status Run(KeyLocks& locks, const std::function<Status(Transaction&)>& work);
  // The same for `locks` that the caller has acquired in kMayWait mode. It releases them.
  Status RunLocked(KeyLocks& locks, const std::function<Status(Transaction&)>& work);

  LockTable& lock_table() const { return *lock_table_; }
  Durability& durability() const;
  const Directory& directory() const;
  MemoryAccount& memory() const { return memory_; }
  const Clock& clock() const { return *options_.clock; }
  const EncodingLimits& limits() const { return *options_.limits; }
  int database_count() const { return database_count_; }
  // Of each database by number, all at one moment.
  std::vector<Counters> DatabaseSizes() const;
  Statistics& statistics() { return statistics_; }

  // What one command may gather before it moves its writes, or its reply, to the disk.
  size_t command_budget() const { return command_budget_.load(std::memory_order_relaxed); }
  // The memory that one transaction may hold, or zero for any.
  size_t transaction_limit() const { return transaction_limit_.load(std::memory_order_relaxed); }
  void set_transaction_limit(size_t bytes) { transaction_limit_ = bytes; }
  // The same with all else that Transaction::CheckFits counts.
  size_t work_limit() const { return work_limit_.load(std::memory_order_relaxed); }
  void set_work_limit(size_t bytes) { work_limit_ = bytes; }

  // The EventClass bits that transactions record: these, and all that replicas may want.
  uint32_t event_classes() const;
  void set_event_classes(uint32_t classes) { event_classes_ = classes; }

  // While any of these reasons holds, what has expired is hidden but not deleted.
  enum KeepReason : uint8_t { kCannotWrite = 1 << 0, kPaused = 1 << 1, kFollowing = 1 << 2 };
  void KeepExpired(KeepReason reason, bool holds);
  bool deletes_expired() const { return keep_reasons_.load(std::memory_order_relaxed) == 0; }

  // The rest is for the engine's own floors.

  Storage& storage() const { return storage_; }
  ScanPlaces& scan_places() const { return *scan_places_; }
  void SetBudget(const MemoryBudget& budget);
  // Whether a running transaction is still building this object, whose garbage record is then only
  // a precaution. After a false answer, read that record again before acting on it.
  bool IsStaged(ObjectId object) const;
  // Tells the listener that every database was flushed, for a store that has been replaced.
  void AnnounceNewStore();

 private:
  friend class Transaction;

  ObjectId NewObjectId();
  void Stage(ObjectId object);
  void Unstage(ObjectId object);
  uint64_t NewSeed();
  void NoteCommit(const Transaction& txn);

  Storage& storage_;
  MemoryAccount& memory_;
  const Options options_;
  const int database_count_;
  const std::unique_ptr<LockTable> lock_table_;
  const std::unique_ptr<ScanPlaces> scan_places_;
  MemoryPool work_pool_{memory_, MemoryUse::kWork};

  std::atomic<size_t> command_budget_ = 0;
  std::atomic<size_t> memtable_budget_ = 0;
  std::atomic<size_t> transaction_limit_ = 0;
  std::atomic<size_t> work_limit_ = 0;
  std::atomic<uint32_t> event_classes_ = 0;
  std::atomic<uint32_t> keep_reasons_ = 0;
  std::atomic<uint64_t> seed_;
  alignas(64) Statistics statistics_;

  mutable Mutex staged_mutex_;
  std::vector<ObjectId> staged_ ABSL_GUARDED_BY(staged_mutex_);
};

}  // namespace larder

#endif  // LARDER_ENGINE_TRANSACTION_KEYSPACE_H_
