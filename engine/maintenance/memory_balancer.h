#ifndef LARDER_ENGINE_MAINTENANCE_MEMORY_BALANCER_H_
#define LARDER_ENGINE_MAINTENANCE_MEMORY_BALANCER_H_

#include <cstddef>
#include <cstdint>

#include "engine/memory/memory_account.h"
#include "engine/memory/memory_budget.h"
#include "engine/system/mutex.h"

namespace larder {

class Keyspace;

// Gives each part of the engine its share of the memory budget, and has the two caches lend to the
// memory account. Thread-safe.
class MemoryBalancer {
 public:
  // Without `backs_account` it leaves the account's limits and loans to another balancer.
  MemoryBalancer(Keyspace& keyspace, const MemoryBudget& budget, bool backs_account);
  ~MemoryBalancer();

  void SetBudget(const MemoryBudget& budget);
  // Shares the budget out anew, as the store and the memory account have grown or shrunk.
  void Refit();

 private:
  void Apply() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Lend(const MemoryBudget& budget, size_t bytes);

  Keyspace& keyspace_;
  const bool backs_account_;
  // Only the account's lender uses these.
  size_t lent_bytes_ = 0;
  size_t range_bytes_ = 0;

  Mutex mutex_;
  MemoryBudget budget_ ABSL_GUARDED_BY(mutex_);
  // The store's figures when the budget was last fitted.
  uint64_t table_bytes_ ABSL_GUARDED_BY(mutex_) = 0;
  uint64_t index_bytes_ ABSL_GUARDED_BY(mutex_) = 0;
  MemoryCharge store_excess_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace larder

#endif  // LARDER_ENGINE_MAINTENANCE_MEMORY_BALANCER_H_
