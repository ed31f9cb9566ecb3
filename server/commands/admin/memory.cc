#include <fmt/core.h>

#include "engine/admin/storage_admin.h"
#include "server/commands/families.h"
#include "server/config/options.h"
#include "server/dispatch/features.h"
#include "server/introspection/vitals.h"
#include "server/session/session_table.h"

namespace larder {
namespace {

// MEMORY STATS
Status MemoryStats(Call& call, Vitals& vitals, const StorageAdmin& admin,
                   const SessionTable& sessions) {
  const MemoryUsage memory = vitals.MeasureMemory();
  const StoreUsage store = admin.store_usage();
  ASSIGN_OR_RETURN(const std::vector<Counters> sizes, Database::AllCounters(call.txn));
  uint64_t keys = 0;
  for (const Counters& counters : sizes) keys += counters.keys;
  const std::pair<std::string_view, uint64_t> figures[] = {
      {"peak.allocated", vitals.peak_allocated()},
      {"total.allocated", memory.allocated},
      {"startup.allocated", vitals.startup_allocated()},
      {"clients.normal", sessions.MemoryBytes()},
      {"keys.count", keys},
      {"hot-cache.bytes", admin.hot_cache_usage().bytes},
      {"block-cache.bytes", store.block_cache_bytes},
      {"memtables.bytes", store.memtable_bytes},
      {"allocator.allocated", memory.allocated},
      {"allocator.active", memory.allocator_active},
      {"allocator.resident", memory.allocator_resident},
      {"fragmentation.bytes", memory.resident - memory.allocated},
  };
  call.reply.Map(std::size(figures) + 1);
  for (const auto& [name, figure] : figures) {
    call.reply.Bulk(name);
    call.reply.Integer(static_cast<int64_t>(figure));
  }
  call.reply.Bulk("fragmentation");
  return call.reply.Double(static_cast<double>(memory.resident) /
                           static_cast<double>(std::max<uint64_t>(memory.allocated, 1)));
}

// MEMORY DOCTOR
Status MemoryDoctor(Call& call, Vitals& vitals, const StorageAdmin& admin,
                    const SessionTable& sessions, const Options& options) {
  const uint64_t resident = vitals.MeasureMemory().resident;
  const uint64_t budget = options.maxmemory;
  const CacheUsage cache = admin.hot_cache_usage();
  return call.reply.Verbatim(fmt::format(
      "The process holds {} MB, {} its budget of {} MB. Clients' buffers take {} MB.\n"
      "The hot cache has answered {} of {} reads. If that share stays low, raise maxmemory.\n",
      resident >> 20, resident > budget ? "more than" : "within", budget >> 20,
      sessions.MemoryBytes() >> 20, cache.hits, cache.hits + cache.misses));
}

// MEMORY MALLOC-STATS
Status MemoryMallocStats(Call& call) { return call.reply.Verbatim(AllocatorReport()); }

// MEMORY PURGE
Status MemoryPurge(Call& call) {
  PurgeAllocator();
  return call.reply.Ok();
}

// clang-format off
constexpr CommandRow kRows[] = {
    {"memory|doctor", 2, 0, {}, With<MemoryDoctor>,
     "", "Says in words whether memory is in order."},
    {"memory|malloc-stats", 2, kSlow, {}, MemoryMallocStats,
     "", "Gives the allocator's own report."},
    {"memory|purge", 2, kSlow, {}, MemoryPurge,
     "", "Returns unused pages to the system."},
    {"memory|stats", 2, kReadsUnlocked, {}, With<MemoryStats>,
     "", "Gives the memory in use, by purpose."},
};
// clang-format on

}  // namespace

CommandFamily MemoryCommands() { return {"server", kRows}; }

}  // namespace larder
