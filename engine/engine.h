#ifndef LARDER_ENGINE_ENGINE_H_
#define LARDER_ENGINE_ENGINE_H_

#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "encoding/ids.h"
#include "encoding/status.h"
#include "engine/commit/catalog.h"
#include "engine/commit/sync_policy.h"
#include "engine/disk/directory.h"
#include "engine/encoding_limits.h"
#include "engine/memory/memory_account.h"
#include "engine/memory/memory_pool.h"
#include "engine/memory_budget.h"
#include "engine/system/clock.h"

namespace rocksdb {
class Env;
}

namespace larder {

class CommitQueue;
class HotCache;
class Journal;
class KeyLocks;
class LockTable;
class Maintenance;
class ScanPlaces;
class Scheduler;
class Store;
class Transaction;

// Hears from the engine, on any thread.
class EngineListener {
 public:
  virtual ~EngineListener() = default;

  // A transaction with changes or events has been published, and still holds its locks.
  virtual void OnCommit(const Transaction& txn) = 0;
  // See CommitQueue::Callbacks::progressed.
  virtual void OnProgress() = 0;
  // Writes are taken again after a failure, which has lost some. `txn` has every lock, and commits.
  virtual Status OnRecovery(Transaction& /*txn*/) { return OkStatus(); }
};

// The pointers outlive the engine.
struct EngineOptions {
  std::string dir;
  // With kReadOnly nothing may be committed, and nothing in the directory changes.
  Access access = Access::kReadWrite;
  int databases = 16;
  MemoryBudget budget = MemoryBudget::For(256 << 20);
  // Null for one of its own.
  MemoryAccount* memory = nullptr;
  // Without this it only adds to that account, whose limits and loans are another engine's.
  bool backs_memory = true;
  SyncPolicy sync_policy = SyncPolicy::kEverySecond;
  // Null for Redis's defaults.
  const EncodingLimits* limits = nullptr;
  EngineListener* listener = nullptr;
  // Without this, nothing is swept, reclaimed or compacted except through Engine::maintenance().
  bool maintains_itself = true;
  // Without this, only records can be read, not databases. For salvage, with kReadOnly.
  bool loads_catalog = true;

  const Clock* clock = &Clock::System();
  // Null for the real file system.
  rocksdb::Env* env = nullptr;
  // Runs the commit queue's background work. Null for threads of its own.
  Scheduler* scheduler = nullptr;
  // Zero for a random one.
  uint64_t seed = 0;
};

// An open data directory: the parts that transactions work with, and their wiring. Thread-safe.
class Engine {
 public:
  // Totals over committed transactions.
  struct Statistics {
    std::atomic<uint64_t> changes = 0;
    std::atomic<uint64_t> expired_keys = 0;
    std::atomic<uint64_t> expired_fields = 0;
  };

  static StatusOr<std::unique_ptr<Engine>> Open(const EngineOptions& options);
  // Open in two steps. The first locks the directory and is quick. Until the second has replayed
  // the log, no transaction may read or write.
  static StatusOr<std::unique_ptr<Engine>> Prepare(const EngineOptions& options);
  Status Load();
  // Syncs whatever has been published. REQUIRES: no transaction is running.
  ~Engine();

  // Takes `locks`, runs `work` in a transaction that may wait, and commits if it succeeds.
  Status Run(KeyLocks& locks, const std::function<Status(Transaction&)>& work);

  // For Access::kImport, after the importer's Finish: makes the directory a complete one. Then
  // close the engine.
  Status FinishImport();
  bool is_importing() const { return options_.access == Access::kImport; }

  // A replica changes its data only through a Replay and an IncomingStore. REQUIRES: every lock.
  Status SetReplica(bool replica);
  // Begins a replication history if the store has none, or ends the one that it has, after which
  // every replica needs a full sync. REQUIRES: every lock.
  Status SetReplicated(bool replicated);
  // Closes the store, runs `while_closed`, opens what is then in its place, and forgets all that
  // was known of the former. The listener hears that every database was flushed.
  // REQUIRES: every lock.
  Status ReopenStore(const std::function<Status()>& while_closed);

  // After a failure of the commit queue: opens the store anew, and takes writes again. Takes every
  // lock.
  Status Recover();

  const Directory& directory() const { return directory_; }
  Store& store() { return *store_; }
  Catalog& catalog() { return catalog_; }
  CommitQueue& commits() { return *commits_; }
  HotCache& hot_cache() { return *hot_cache_; }
  Journal& journal() { return *journal_; }
  LockTable& lock_table() { return *lock_table_; }
  Maintenance& maintenance() { return *maintenance_; }
  ScanPlaces& scan_places() { return *scan_places_; }
  const Clock& clock() const { return *options_.clock; }
  const EncodingLimits& limits() const { return *options_.limits; }
  Statistics& statistics() { return statistics_; }

  void SetBudget(const MemoryBudget& budget);
  // Shares the budget out anew, as the store and the memory account have grown or shrunk.
  void RefitBudget();
  MemoryAccount& memory() const { return memory_; }
  MemoryPool& work_pool() { return work_pool_; }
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

  // Whether a running transaction is still building this object, whose garbage record is then only
  // a precaution. After a false answer, read that record again before acting on it.
  bool IsStaged(ObjectId object) const;

 private:
  friend class Transaction;

  Engine(EngineOptions options, Directory directory);

  ObjectId NewObjectId();
  void Stage(ObjectId object);
  void Unstage(ObjectId object);
  uint64_t NewSeed();
  void NoteCommit(const Transaction& txn);
  void ForgetUnlogged();
  Status LoadStore(const std::function<void()>& while_closed);
  void AnnounceNewStore();
  // A commit of `bytes` may have left a memtable far beyond its size, until the next write.
  void FlushIfLarge(size_t bytes);
  // REQUIRES: budget_mutex_.
  void ApplyBudget();

  const EngineOptions options_;
  MemoryAccount own_memory_;
  MemoryAccount& memory_;
  MemoryPool work_pool_{memory_, MemoryUse::kWork};
  Directory directory_;
  std::unique_ptr<Store> store_;
  Catalog catalog_;
  std::unique_ptr<LockTable> lock_table_;
  std::unique_ptr<HotCache> hot_cache_;
  std::unique_ptr<ScanPlaces> scan_places_;
  std::unique_ptr<Journal> journal_;
  // Before the queue, whose threads call it.
  std::unique_ptr<Maintenance> maintenance_;
  std::unique_ptr<CommitQueue> commits_;

  std::mutex budget_mutex_;
  MemoryBudget budget_;
  // The store's figures when the budget was last fitted.
  uint64_t table_bytes_ = 0;
  uint64_t index_bytes_ = 0;
  // Only the account's lender uses it.
  size_t lent_bytes_ = 0;
  MemoryCharge store_excess_{memory_, MemoryUse::kStore};

  std::atomic<size_t> command_budget_ = 0;
  std::atomic<size_t> memtable_budget_ = 0;
  std::atomic<size_t> transaction_limit_ = 0;
  std::atomic<size_t> work_limit_ = 0;
  std::atomic<uint32_t> event_classes_ = 0;
  std::atomic<uint32_t> keep_reasons_ = 0;
  std::atomic<uint64_t> seed_;
  alignas(64) Statistics statistics_;

  mutable std::mutex staged_mutex_;
  std::vector<ObjectId> staged_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_ENGINE_H_
