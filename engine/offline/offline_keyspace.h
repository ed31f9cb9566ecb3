#ifndef LARDER_ENGINE_OFFLINE_OFFLINE_KEYSPACE_H_
#define LARDER_ENGINE_OFFLINE_OFFLINE_KEYSPACE_H_

#include <functional>
#include <memory>
#include <string>

#include "encoding/status.h"
#include "engine/disk/directory.h"
#include "engine/memory/memory_budget.h"
#include "engine/transaction/keyspace.h"

namespace larder {

class MemoryBalancer;

// A directory that is open for one job and has no clients: to be read, as a checkpoint is, or to be
// filled by an import. Nothing expires or is reclaimed in it, and its transactions need no locks.
class OfflineKeyspace {
 public:
  // The pointers outlive it.
  struct Options {
    std::string dir;
    // This or kImport.
    Access access = Access::kReadOnly;
    int databases = 16;
    MemoryBudget budget = MemoryBudget::For(256 << 20);
    // That of a running server, which is then charged for its work. Null for one of its own.
    MemoryAccount* memory = nullptr;
    const Clock* clock = &Clock::System();
    // Without this, only records can be read, not databases.
    bool loads_catalog = true;
    // Hears of damage to the patch log, which otherwise is an error.
    std::function<void(const Status&)> on_log_damage = nullptr;
  };

  static StatusOr<std::unique_ptr<OfflineKeyspace>> Open(const Options& options);
  ~OfflineKeyspace();

  Keyspace& keyspace() { return keyspace_; }

  // For Access::kImport, after the importer's Finish: makes the directory a complete one.
  Status FinishImport();

 private:
  OfflineKeyspace(Directory directory, const Options& options);

  MemoryAccount own_memory_;
  const std::unique_ptr<Storage> storage_;
  Keyspace keyspace_;
  const std::unique_ptr<MemoryBalancer> balancer_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_OFFLINE_OFFLINE_KEYSPACE_H_
