#include "server/introspection/storage_info.h"

#include <fmt/core.h>

#include <algorithm>
#include <vector>

#include "engine/admin/storage_admin.h"
#include "engine/disk/disk_space.h"
#include "engine/transaction/database.h"
#include "engine/transaction/keyspace.h"
#include "engine/transaction/transaction.h"
#include "server/statistics/info_section.h"

namespace larder {
namespace {

// A database's line, with the room that a growing text takes.
constexpr size_t kBytesPerLine = 256;

// There may be 65,536 databases, and many clients that ask at once.
StatusOr<std::vector<Counters>> SizesForText(Transaction& txn) {
  ASSIGN_OR_RETURN(std::vector<Counters> sizes, Database::AllCounters(txn));
  const size_t lines = std::ranges::count_if(sizes, [](const Counters& c) { return c.keys != 0; });
  RETURN_IF_ERROR(txn.ReserveForCommand(lines * kBytesPerLine));
  return sizes;
}

}  // namespace

void AddHotCacheInfo(InfoSection& info, const StorageAdmin& admin) {
  const CacheUsage cache = admin.hot_cache_usage();
  info.Add("hot_cache_capacity", cache.capacity,
           {"hot_cache_capacity_bytes", "The hot cache's share of the memory."});
  info.Add("hot_cache_records", cache.records, {"hot_cache_records", "Records in the hot cache."});
  info.Add("hot_cache_hits", cache.hits,
           {"hot_cache_hits_total", "Look-ups that the hot cache answered."});
  info.Add("hot_cache_misses", cache.misses,
           {"hot_cache_misses_total", "Look-ups that went on to a hot range or the store."});
  info.Add("hot_ranges", cache.ranges,
           {"hot_ranges", "Values whose fields are in memory in order, or are being loaded."});
  info.Add("hot_range_bytes", cache.range_bytes,
           {"hot_range_bytes", "The part of the hot cache that those take."});
  info.Add("hot_range_hits", cache.range_hits,
           {"hot_range_hits_total", "Walks, picks and look-ups that a hot range answered."});
}

void AddCommitInfo(InfoSection& info, const StorageAdmin& admin) {
  const StorageAdmin::LogFigures log = admin.log_figures();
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
  const WriteBackUsage write_back = admin.write_back_usage();
  info.Add("dirty_records", write_back.dirty_records,
           {"dirty_records", "Records whose changes are only in the patch log so far."});
  info.Add("dirty_bytes", write_back.dirty_bytes, {"dirty_bytes", "The memory of those records."});
  info.Add("write_back_rounds", write_back.rounds,
           {"write_back_rounds_total", "Rounds in which all dirty records were written."});
}

void AddDiskInfo(InfoSection& info, const StorageAdmin& admin, const DiskSpace& space) {
  const StoreUsage store = admin.store_usage();
  const uint64_t reclaimable = admin.ReclaimableOf(store.table_file_bytes);
  info.AddBytes("disk_tables", store.table_file_bytes);
  info.AddBytes("disk_live", store.table_file_bytes - reclaimable,
                {"disk_live_bytes", "Table files, less what is reclaimable."});
  info.AddBytes("disk_reclaimable", reclaimable,
                {"disk_reclaimable_bytes", "An estimate of the deleted data in table files."});
  info.Add("compaction_debt", store.compaction_debt_bytes,
           {"compaction_debt_bytes", "An estimate of what compaction has yet to rewrite."});
  info.AddBytes("disk_free", space.free_bytes(), {"disk_free_bytes", "Free space on the disk."});
  info.AddBytes("disk_kept_free", space.kept_bytes(),
                {"disk_kept_free_bytes", "The free space below which the disk counts as full."});
  info.Add("disk_full", space.low(),
           {"disk_full", "Whether commands that add data are refused for lack of space."});
}

void AddKeyspaceInfo(InfoSection& info, const Keyspace& keyspace) {
  Transaction* const txn = info.txn();
  // A failure has aborted the transaction, which decides the reply.
  const std::vector<Counters> sizes = txn != nullptr
                                          ? SizesForText(*txn).value_or(std::vector<Counters>())
                                          : keyspace.DatabaseSizes();
  const UnixMillis now = txn != nullptr ? txn->now() : keyspace.clock().Now();
  for (size_t number = 0; number < sizes.size(); ++number) {
    const Counters& size = sizes[number];
    if (size.keys == 0 && number != 0) continue;
    const std::string label = Label("db", std::to_string(number));
    info.Export({"keys", "Keys in a database.", label}, size.keys);
    info.Export({"expiring_keys", "Keys that have an expiry time.", label}, size.expiring_keys);
    if (size.keys == 0) continue;
    const auto mean_expiry =
        static_cast<int64_t>(size.expiry_sum / std::max<int64_t>(size.expiring_keys, 1));
    info.Add(fmt::format("db{}", number),
             fmt::format("keys={},expires={},avg_ttl={},subexpiry={}", size.keys,
                         size.expiring_keys, std::max<int64_t>(mean_expiry - Millis(now), 0),
                         size.keys_with_expiring_elements));
  }
}

void AddStoreStateInfo(InfoSection& info, const StorageAdmin& admin, const DiskSpace& space) {
  info.Add("compact_in_progress", admin.is_compacting_fully());
  info.Add("compact_last_status", admin.full_compaction_failed() ? "err" : "ok");
  info.Add("aof_last_write_status", admin.log_figures().failed || space.low() ? "err" : "ok");
}

}  // namespace larder
