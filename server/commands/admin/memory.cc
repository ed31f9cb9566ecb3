#include <fmt/core.h>

#include "engine/engine.h"
#include "server/commands/families.h"
#include "server/config/options.h"
#include "server/dispatch/call.h"
#include "server/introspection/vitals.h"
#include "server/server.h"

namespace larder {
namespace {

// MEMORY STATS
Status MemoryStats(Call& call) {
  Engine& engine = call.server.engine();
  Vitals& vitals = call.server.vitals();
  const MemoryUsage memory = vitals.MeasureMemory();
  const StoreUsage store = engine.admin().store_usage();
  uint64_t keys = 0;
  for (const Counters& counters : Database::AllCounters(call.txn)) keys += counters.keys;
  const std::pair<std::string_view, uint64_t> figures[] = {
      {"peak.allocated", vitals.peak_allocated()},
      {"total.allocated", memory.allocated},
      {"startup.allocated", vitals.startup_allocated()},
      {"clients.normal", call.server.session_bytes()},
      {"keys.count", keys},
      {"hot-cache.bytes", engine.admin().hot_cache_usage().bytes},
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
Status MemoryDoctor(Call& call) {
  const uint64_t resident = call.server.vitals().MeasureMemory().resident;
  const uint64_t budget = call.server.options().maxmemory;
  const CacheUsage cache = call.server.engine().admin().hot_cache_usage();
  return call.reply.Verbatim(fmt::format(
      "The process holds {} MB, {} its budget of {} MB. Clients' buffers take {} MB.\n"
      "The hot cache has answered {} of {} reads. If that share stays low, raise maxmemory.\n",
      resident >> 20, resident > budget ? "more than" : "within", budget >> 20,
      call.server.session_bytes() >> 20, cache.hits, cache.hits + cache.misses));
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
    {"memory|doctor", 2, 0, {}, MemoryDoctor,
     "", "Says in words whether memory is in order."},
    {"memory|malloc-stats", 2, kSlow, {}, MemoryMallocStats,
     "", "Gives the allocator's own report."},
    {"memory|purge", 2, kSlow, {}, MemoryPurge,
     "", "Returns unused pages to the system."},
    {"memory|stats", 2, kReadsUnlocked, {}, MemoryStats,
     "", "Gives the memory in use, by purpose."},
};
// clang-format on

}  // namespace

CommandFamily MemoryCommands() { return {"server", kRows}; }

}  // namespace larder
