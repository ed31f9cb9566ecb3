// The sections of INFO on memory, disk and processor.

#include <fmt/core.h>
#include <sys/resource.h>
#include <unistd.h>

#include "engine/commit_queue.h"
#include "engine/engine.h"
#include "engine/hot_cache.h"
#include "engine/store.h"
#include "server/backups.h"
#include "server/config/options.h"
#include "server/introspection/info_section.h"
#include "server/introspection/vitals.h"
#include "server/replication/replication.h"
#include "server/scripting/scripting.h"
#include "server/server.h"
#include "server/statistics.h"

namespace larder {
namespace {

double Ratio(uint64_t part, uint64_t whole) {
  return static_cast<double>(part) / static_cast<double>(std::max<uint64_t>(whole, 1));
}

std::string Seconds(const timeval& time) {
  return fmt::format("{}.{:06}", time.tv_sec, time.tv_usec);
}

void AddScriptMemory(InfoSection& info) {
  const ScriptCache& scripts = info.server.scripting().scripts();
  const FunctionRegistry::Totals functions = info.server.scripting().functions().totals();
  info.AddBytes("used_memory_lua", scripts.lua_memory());
  info.Add("used_memory_vm_eval", scripts.lua_memory());
  info.Add("number_of_cached_scripts", scripts.size());
  info.Add("number_of_functions", functions.functions);
  info.Add("number_of_libraries", functions.libraries);
  info.Add("used_memory_vm_functions", functions.lua_memory);
  info.AddBytes("used_memory_vm_total", scripts.lua_memory() + functions.lua_memory);
  info.Add("used_memory_functions", functions.source_bytes);
}

}  // namespace

void AddMemoryInfo(InfoSection& info) {
  Vitals& vitals = info.server.vitals();
  const MemoryUsage memory = vitals.MeasureMemory();
  info.AddBytes("used_memory", memory.allocated);
  info.AddBytes("used_memory_rss", memory.resident);
  info.AddBytes("used_memory_peak", vitals.peak_allocated());
  info.Add("used_memory_peak_perc",
           fmt::format("{:.2f}%", 100 * Ratio(memory.allocated, vitals.peak_allocated())));
  info.Add("used_memory_startup", vitals.startup_allocated());
  info.Add("allocator_allocated", memory.allocated);
  info.Add("allocator_active", memory.allocator_active);
  info.Add("allocator_resident", memory.allocator_resident);
  info.AddBytes("total_system_memory", sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE));
  AddScriptMemory(info);
  info.AddBytes("maxmemory", info.server.options().maxmemory);
  info.Add("maxmemory_policy", "noeviction");
  info.Add("allocator_frag_ratio", Ratio(memory.allocator_active, memory.allocated));
  info.Add("mem_fragmentation_ratio", Ratio(memory.resident, memory.allocated));
  info.Add("mem_fragmentation_bytes", static_cast<int64_t>(memory.resident - memory.allocated));
  info.Add("mem_clients_normal", info.server.session_bytes());
  info.Add("mem_allocator", AllocatorName());
  // Values are freed by reclaim, on the disk.
  info.Add("lazyfree_pending_objects", 0);

  const Store::Usage store = info.server.engine().store().usage();
  info.Add("mem_hot_cache", info.server.engine().hot_cache().usage().bytes);
  info.Add("mem_block_cache", store.block_cache_bytes);
  info.Add("mem_memtables", store.memtable_bytes);
  info.Add("mem_table_readers", store.table_reader_bytes);
}

// The write-ahead log stands where Redis has its append-only file.
void AddPersistenceInfo(InfoSection& info) {
  Engine& engine = info.server.engine();
  info.Add("loading", info.server.replication().loading());
  info.Add("async_loading", 0);
  const Backups::Report backups = info.server.backups().report();
  info.Add("rdb_changes_since_last_save", backups.changes_since_save);
  info.Add("rdb_bgsave_in_progress", backups.save.running ? 1 : 0);
  info.Add("rdb_last_save_time", backups.saved_at);
  info.Add("rdb_last_bgsave_status", backups.save.failed ? "err" : "ok");
  info.Add("rdb_last_bgsave_time_sec", backups.save.last_duration);
  info.Add("rdb_current_bgsave_time_sec", backups.save.current_duration);
  info.Add("rdb_saves", backups.save.runs);
  info.Add("aof_enabled", 1);
  info.Add("aof_rewrite_in_progress", backups.rewrite.running ? 1 : 0);
  info.Add("aof_rewrite_scheduled", backups.rewrite.scheduled ? 1 : 0);
  info.Add("aof_last_rewrite_time_sec", backups.rewrite.last_duration);
  info.Add("aof_current_rewrite_time_sec", backups.rewrite.current_duration);
  info.Add("aof_last_bgrewrite_status", backups.rewrite.failed ? "err" : "ok");
  info.Add("aof_rewrites", backups.rewrite.runs);
  const bool refuses = engine.commits().failed() || engine.store().space().low();
  info.Add("aof_last_write_status", refuses ? "err" : "ok");
}

void AddStorageInfo(InfoSection& info) {
  Engine& engine = info.server.engine();
  const HotCache::Usage cache = engine.hot_cache().usage();
  info.Add("hot_cache_records", cache.records);
  info.Add("hot_cache_hits", cache.hits);
  info.Add("hot_cache_misses", cache.misses);
  info.Add("worker_requests", info.server.statistics().Total(Counter::kWorkerRequests));
  info.Add("logged_groups", engine.commits().logged().load());
  info.Add("synced_groups", engine.commits().synced());
  const Store::Usage store = engine.store().usage();
  info.AddBytes("disk_tables", store.table_file_bytes);
  info.Add("compaction_debt", store.compaction_debt_bytes);
  const DiskSpace& space = engine.store().space();
  info.AddBytes("disk_free", space.free_bytes());
  info.AddBytes("disk_kept_free", space.kept_bytes());
  info.Add("disk_full", space.low());
}

void AddCpuInfo(InfoSection& info) {
  for (const auto& [who, suffix] : {std::pair(RUSAGE_SELF, ""), {RUSAGE_CHILDREN, "_children"}}) {
    rusage usage{};
    getrusage(who, &usage);
    info.Add(fmt::format("used_cpu_sys{}", suffix), Seconds(usage.ru_stime));
    info.Add(fmt::format("used_cpu_user{}", suffix), Seconds(usage.ru_utime));
  }
}

}  // namespace larder
