// The sections of INFO on memory, disk and processor.

#include <fmt/core.h>
#include <sys/resource.h>
#include <unistd.h>

#include "engine/commit/durability.h"
#include "engine/disk/disk_space.h"
#include "engine/engine.h"
#include "server/backups/backups.h"
#include "server/config/options.h"
#include "server/introspection/vitals.h"
#include "server/replication/replication.h"
#include "server/scripting/scripting.h"
#include "server/server.h"
#include "server/statistics/info_section.h"
#include "server/statistics/statistics.h"

namespace larder {
namespace {

double Ratio(uint64_t part, uint64_t whole) {
  return static_cast<double>(part) / static_cast<double>(std::max<uint64_t>(whole, 1));
}

std::string Seconds(const timeval& time) {
  return fmt::format("{}.{:06}", time.tv_sec, time.tv_usec);
}

Metric MemoryFor(std::string_view use) {
  return {"memory_bytes", "Memory by what it is used for.", Label("use", use)};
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
  info.AddBytes("used_memory_vm_total", scripts.lua_memory() + functions.lua_memory,
                MemoryFor("scripts"));
  info.Add("used_memory_functions", functions.source_bytes);
}

void AddHotCacheInfo(InfoSection& info) {
  const CacheUsage cache = info.server.engine().admin().hot_cache_usage();
  info.Add("hot_cache_capacity", cache.capacity,
           {"hot_cache_capacity_bytes", "The hot cache's share of the memory."});
  info.Add("hot_cache_records", cache.records, {"hot_cache_records", "Records in the hot cache."});
  info.Add("hot_cache_hits", cache.hits,
           {"hot_cache_hits_total", "Look-ups that the hot cache answered."});
  info.Add("hot_cache_misses", cache.misses,
           {"hot_cache_misses_total", "Look-ups that went on to the store."});
}

void AddCommitInfo(InfoSection& info) {
  const StorageAdmin::LogFigures log = info.server.engine().admin().log_figures();
  info.Add("logged_groups", log.logged_groups,
           {"logged_groups_total", "Commit groups written to the log."});
  info.Add("synced_groups", log.synced_groups);
  info.Add("commit_backlog", log.unlogged_bytes,
           {"commit_backlog_bytes", "Writes that wait for the log."});
  info.Add("seconds_since_sync", log.seconds_since_sync,
           {"since_sync_seconds", "Time since the log was synced; 0 if it has nothing to sync."});
  info.Add("sync_overdue", log.sync_overdue,
           {"sync_overdue", "Whether the sync of the log is far later than appendfsync promises."});
  info.Add("writes_failing", log.failed,
           {"writes_failing", "Whether writes are refused because the log has failed."});
  info.Add("write_stalled", log.stalled, {"write_stalled", "Whether a write is stalled now."});
  info.Add("write_stalls", log.stalls,
           {"write_stalls_total", "Writes to the store that took 100 ms or more."});
  info.Add("write_stall_seconds", log.stall_seconds,
           {"write_stall_seconds_total", "The time of those writes."});
}

void AddDiskInfo(InfoSection& info) {
  Engine& engine = info.server.engine();
  const StoreUsage store = engine.admin().store_usage();
  const uint64_t reclaimable = engine.admin().ReclaimableOf(store.table_file_bytes);
  info.AddBytes("disk_tables", store.table_file_bytes);
  info.AddBytes("disk_live", store.table_file_bytes - reclaimable,
                {"disk_live_bytes", "Table files, less what is reclaimable."});
  info.AddBytes("disk_reclaimable", reclaimable,
                {"disk_reclaimable_bytes", "An estimate of the deleted data in table files."});
  info.Add("compaction_debt", store.compaction_debt_bytes,
           {"compaction_debt_bytes", "An estimate of what compaction has yet to rewrite."});
  const DiskSpace& space = engine.disk_space();
  info.AddBytes("disk_free", space.free_bytes(), {"disk_free_bytes", "Free space on the disk."});
  info.AddBytes("disk_kept_free", space.kept_bytes(),
                {"disk_kept_free_bytes", "The free space below which the disk counts as full."});
  info.Add("disk_full", space.low(),
           {"disk_full", "Whether commands that add data are refused for lack of space."});
}

}  // namespace

void AddMemoryInfo(InfoSection& info) {
  Vitals& vitals = info.server.vitals();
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
  AddScriptMemory(info);
  info.AddBytes("maxmemory", info.server.options().maxmemory,
                {"memory_budget_bytes", "The option maxmemory."});
  info.Add("maxmemory_policy", "noeviction");
  info.Add("allocator_frag_ratio", Ratio(memory.allocator_active, memory.allocated));
  info.Add("mem_fragmentation_ratio", Ratio(memory.resident, memory.allocated));
  info.Add("mem_fragmentation_bytes", static_cast<int64_t>(memory.resident - memory.allocated));
  info.Add("mem_clients_normal", info.server.session_bytes(), MemoryFor("clients"));
  info.Add("mem_allocator", AllocatorName());
  // Values are freed by reclaim, on the disk.
  info.Add("lazyfree_pending_objects", 0);

  const StoreUsage store = info.server.engine().admin().store_usage();
  info.Add("mem_hot_cache", info.server.engine().admin().hot_cache_usage().bytes,
           MemoryFor("hot_cache"));
  info.Add("mem_block_cache", store.block_cache_bytes, MemoryFor("block_cache"));
  info.Add("mem_memtables", store.memtable_bytes, MemoryFor("memtables"));
  info.Add("mem_table_readers", store.table_reader_bytes, MemoryFor("table_readers"));
  const MemoryAccount& account = info.server.memory();
  info.Add("mem_connections", account.used(MemoryUse::kConnections), MemoryFor("connections"));
  info.Add("mem_registrations", account.used(MemoryUse::kRegistrations),
           MemoryFor("registrations"));
  info.Add("mem_work", account.used(MemoryUse::kWork), MemoryFor("work"));
  info.Add("mem_account", account.total());
  info.Add("mem_account_room", account.room());
}

// The write-ahead log stands where Redis has its append-only file.
void AddPersistenceInfo(InfoSection& info) {
  Engine& engine = info.server.engine();
  info.Add("loading", info.server.replication().loading(),
           {"loading", "Whether the data is still being recovered or copied."});
  info.Add("async_loading", 0);
  const Backups::Report backups = info.server.backups().report();
  info.Add("rdb_changes_since_last_save", backups.changes_since_save);
  info.Add("rdb_bgsave_in_progress", backups.save.running ? 1 : 0);
  info.Add("rdb_last_save_time", backups.saved_at,
           {"last_save_timestamp_seconds", "What LASTSAVE answers."});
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
  info.Add("compact_in_progress", engine.admin().is_compacting_fully() ? 1 : 0);
  info.Add("compact_last_status", engine.admin().full_compaction_failed() ? "err" : "ok");
  const bool refuses = engine.keyspace().durability().marks().failed() || engine.disk_space().low();
  info.Add("aof_last_write_status", refuses ? "err" : "ok");
}

void AddStorageInfo(InfoSection& info) {
  AddHotCacheInfo(info);
  info.Add("worker_requests", info.server.statistics().Total(Counter::kWorkerRequests),
           {"worker_requests_total", "Requests that left the event loop, mostly for the disk."});
  AddCommitInfo(info);
  AddDiskInfo(info);
}

void AddCpuInfo(InfoSection& info) {
  for (const auto& [who, suffix] : {std::pair(RUSAGE_SELF, ""), {RUSAGE_CHILDREN, "_children"}}) {
    rusage usage{};
    getrusage(who, &usage);
    info.Add(fmt::format("used_cpu_sys{}", suffix), Seconds(usage.ru_stime));
    info.Add(fmt::format("used_cpu_user{}", suffix), Seconds(usage.ru_utime));
    if (who != RUSAGE_SELF) continue;
    for (const auto& [mode, time] :
         {std::pair("system", usage.ru_stime), {"user", usage.ru_utime}}) {
      info.Export({"cpu_seconds_total", "Processor time.", Label("mode", mode)},
                  time.tv_sec + time.tv_usec / 1e6);
    }
  }
}

}  // namespace larder
