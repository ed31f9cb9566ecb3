#include "engine/maintenance/memory_balancer.h"

#include <algorithm>

#include "engine/memory/allocator.h"
#include "engine/storage/storage.h"
#include "engine/transaction/keyspace.h"

namespace larder {

MemoryBalancer::MemoryBalancer(Keyspace& keyspace, const MemoryBudget& budget, bool backs_account)
    : keyspace_(keyspace),
      backs_account_(backs_account),
      store_excess_(keyspace.memory(), MemoryUse::kStore) {
  SetBudget(budget);
}

MemoryBalancer::~MemoryBalancer() {
  if (backs_account_) keyspace_.memory().SetLender(nullptr);
}

void MemoryBalancer::SetBudget(const MemoryBudget& budget) {
  const MutexLock lock(mutex_);
  budget_ = budget;
  Apply();
}

void MemoryBalancer::Refit() {
  MemoryAccount& account = keyspace_.memory();
  const Store& store = keyspace_.storage().store();
  const StoreUsage usage = store.usage();
  const uint64_t table_bytes = usage.table_file_bytes;
  const MutexLock lock(mutex_);
  const size_t taken = usage.memtable_bytes + usage.table_reader_bytes;
  store_excess_.Set(keyspace_.storage().records().usage().uncached_bytes + taken -
                    std::min(taken, MemoryBudget::kMemtables * budget_.memtable) +
                    std::min<size_t>(usage.long_key_bytes, account.room() / 2));
  account.Settle();
  RangeCache& ranges = keyspace_.storage().hot_ranges();
  if (!ranges.empty()) ranges.YieldTo(keyspace_.storage().hot_cache().usage());
  if (ranges.NeedsOtherShare()) Apply();
  const auto [less, more] = std::minmax(table_bytes, table_bytes_);
  if (more - less <= more / 16) return;
  table_bytes_ = table_bytes;
  const size_t before = budget_.WithRoomFor(index_bytes_).hot_cache;
  index_bytes_ = store.IndexBytes();
  if (budget_.WithRoomFor(index_bytes_).hot_cache != before) Apply();
}

void MemoryBalancer::Apply() {
  const MemoryBudget budget = budget_.WithRoomFor(index_bytes_);
  Storage& storage = keyspace_.storage();
  storage.store().SetBudget(budget);
  storage.commits().SetUnloggedLimit(budget.unlogged);
  keyspace_.SetBudget(budget);
  if (!backs_account_) return storage.store().SetCacheCapacity(budget.block_cache);
  keyspace_.memory().SetLimits(budget.reserve, budget.room);
  keyspace_.memory().SetLender([this, budget](size_t bytes) { Lend(budget, bytes); });
}

void MemoryBalancer::Lend(const MemoryBudget& budget, size_t bytes) {
  Storage& storage = keyspace_.storage();
  const size_t lent = std::exchange(lent_bytes_, bytes);
  MemoryBudget rest = budget.Lending(bytes);
  const size_t range_bytes = storage.hot_ranges().TakeShareOf(rest.hot_cache);
  rest.hot_cache -= range_bytes;
  const bool ranges_grow = std::exchange(range_bytes_, range_bytes) < range_bytes;
  if (bytes > lent || ranges_grow) storage.hot_cache().FreePagesFor(rest.hot_cache);
  storage.hot_cache().SetCapacity(rest.hot_cache);
  storage.records().SetLimit(rest.dirty());
  storage.store().SetCacheCapacity(rest.block_cache);
  // The borrower's allocations are seldom of the sizes that the caches have freed.
  if (bytes > lent || ranges_grow) PurgeAllocator();
  const size_t much = budget.room / 8;
  if ((bytes > much) != (lent > much)) SetEagerPurging(bytes > much);
}

}  // namespace larder
