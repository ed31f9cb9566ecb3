#include "server/introspection/memory_info.h"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>

#include "engine/admin/storage_admin.h"
#include "engine/memory/memory_account.h"
#include "server/config/options.h"
#include "server/introspection/vitals.h"
#include "server/scripting/scripting.h"
#include "server/session/session_table.h"
#include "server/statistics/info_section.h"

namespace larder {
namespace {

double Ratio(uint64_t part, uint64_t whole) {
  return static_cast<double>(part) / static_cast<double>(std::max<uint64_t>(whole, 1));
}

Metric MemoryFor(std::string_view use) {
  return {"memory_bytes", "Memory by what it is used for.", Label("use", use)};
}

void AddScriptMemory(InfoSection& info, Scripting& scripting) {
  const ScriptCache& scripts = scripting.scripts();
  const FunctionRegistry::Totals functions = scripting.functions().totals();
  const size_t script_memory = scripting.script_memory();
  info.AddBytes("used_memory_lua", script_memory);
  info.Add("used_memory_vm_eval", script_memory);
  info.Add("number_of_cached_scripts", scripts.size());
  info.Add("number_of_functions", functions.functions);
  info.Add("number_of_libraries", functions.libraries);
  info.Add("used_memory_vm_functions", functions.lua_memory);
  info.AddBytes("used_memory_vm_total", script_memory + functions.lua_memory, MemoryFor("scripts"));
  info.Add("used_memory_functions", functions.source_bytes);
}

}  // namespace

void AddProcessMemoryInfo(InfoSection& info, const Options& options, Vitals& vitals,
                          Scripting& scripting, const SessionTable& sessions) {
  const MemoryUsage memory = vitals.MeasureMemory();
  info.AddBytes("used_memory", memory.allocated,
                {"memory_allocated_bytes", "Memory in use, as the allocator counts it."});
  info.AddBytes("used_memory_rss", memory.resident,
                {"memory_resident_bytes", "Memory in use, as the kernel counts it."});
  info.AddBytes("used_memory_peak", vitals.peak_allocated());
  info.Add("used_memory_peak_perc",
           fmt::format("{:.2f}%", 100 * Ratio(memory.allocated, vitals.peak_allocated())));
  info.Add("used_memory_startup", vitals.startup_allocated());
  info.Add("allocator_allocated", memory.allocated);
  info.Add("allocator_active", memory.allocator_active);
  info.Add("allocator_resident", memory.allocator_resident);
  info.AddBytes("total_system_memory", sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE));
  AddScriptMemory(info, scripting);
  info.AddBytes("maxmemory", options.maxmemory, {"memory_budget_bytes", "The option maxmemory."});
  info.Add("maxmemory_policy", "noeviction");
  info.Add("allocator_frag_ratio", Ratio(memory.allocator_active, memory.allocated));
  info.Add("mem_fragmentation_ratio", Ratio(memory.resident, memory.allocated));
  info.Add("mem_fragmentation_bytes", static_cast<int64_t>(memory.resident - memory.allocated));
  info.Add("mem_clients_normal", sessions.MemoryBytes(), MemoryFor("clients"));
  info.Add("mem_allocator", AllocatorName());
  // Values are freed by reclaim, on the disk.
  info.Add("lazyfree_pending_objects", 0);
}

void AddStorageMemoryInfo(InfoSection& info, const StorageAdmin& admin) {
  const StoreUsage store = admin.store_usage();
  info.Add("mem_hot_cache", admin.hot_cache_usage().bytes, MemoryFor("hot_cache"));
  info.Add("mem_block_cache", store.block_cache_bytes, MemoryFor("block_cache"));
  info.Add("mem_memtables", store.memtable_bytes, MemoryFor("memtables"));
  info.Add("mem_table_readers", store.table_reader_bytes, MemoryFor("table_readers"));
}

void AddMemoryAccountInfo(InfoSection& info, const MemoryAccount& account) {
  info.Add("mem_connections", account.used(MemoryUse::kConnections), MemoryFor("connections"));
  info.Add("mem_registrations", account.used(MemoryUse::kRegistrations),
           MemoryFor("registrations"));
  info.Add("mem_work", account.used(MemoryUse::kWork), MemoryFor("work"));
  info.Add("mem_account", account.total());
  info.Add("mem_account_room", account.room());
}

}  // namespace larder
