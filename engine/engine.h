#ifndef LARDER_ENGINE_ENGINE_H_
#define LARDER_ENGINE_ENGINE_H_

#include <cstdint>
#include <memory>
#include <string>

#include "encoding/status.h"
#include "engine/admin/storage_admin.h"
#include "engine/commit/sync_policy.h"
#include "engine/disk/directory.h"
#include "engine/memory/memory_budget.h"
#include "engine/transaction/keyspace.h"

namespace rocksdb {
class Env;
}

namespace larder {

class DiskSpace;
class MemoryBalancer;
class ReplicationLog;
class Scheduler;

// Hears from the engine, on any thread.
class EngineListener {
 public:
  virtual ~EngineListener() = default;

  // A transaction with changes or events has committed, and still holds its locks.
  virtual void OnCommit(const Transaction& txn) = 0;
  // The commit marks may have moved, or a Durability::WriteLog that gave up may now get through.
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
  SyncPolicy sync_policy = SyncPolicy::kEverySecond;
  // Null for Redis's defaults.
  const EncodingLimits* limits = nullptr;
  EngineListener* listener = nullptr;

  const Clock* clock = &Clock::System();
  // Null for the real file system.
  rocksdb::Env* env = nullptr;
  // Runs the commit queue's background work. Null for threads of its own.
  Scheduler* scheduler = nullptr;
  // Zero for a random one.
  uint64_t seed = 0;
};

// The wiring of a data directory that is open for clients. It hands out its parts, each of which
// has a header of its own, so only the server's wiring and tests include this one. Thread-safe.
class Engine {
 public:
  static StatusOr<std::unique_ptr<Engine>> Open(const EngineOptions& options);
  // Open in two steps. The first locks the directory and is quick. Until the second has replayed
  // the log, no transaction may read or write.
  static StatusOr<std::unique_ptr<Engine>> Prepare(const EngineOptions& options);
  Status Load();
  // Syncs whatever has been committed. No transaction may be running.
  ~Engine();

  // Only between these two is anything swept, reclaimed or compacted unasked.
  void StartMaintenance();
  void StopMaintenance();

  void SetBudget(const MemoryBudget& budget);
  void SetSyncPolicy(SyncPolicy policy);

  Keyspace& keyspace() { return keyspace_; }
  StorageAdmin& admin() { return admin_; }
  ReplicationLog& replication_log();
  const DiskSpace& disk_space() const;

  // For tests, which do their work on their own thread.
  MemoryBalancer& memory_balancer() { return *balancer_; }
  Maintenance& maintenance() { return *maintenance_; }

 private:
  Engine(const EngineOptions& options, Directory directory);

  std::unique_ptr<Storage> NewStorage(const EngineOptions& options, Directory directory);

  MemoryAccount own_memory_;
  std::unique_ptr<Storage> storage_;
  Keyspace keyspace_;
  std::unique_ptr<MemoryBalancer> balancer_;
  std::unique_ptr<Maintenance> maintenance_;
  StorageAdmin admin_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_ENGINE_H_
