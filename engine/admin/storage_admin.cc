#include "engine/admin/storage_admin.h"

#include "engine/maintenance/maintenance.h"
#include "engine/storage/storage.h"

namespace larder {

CacheUsage StorageAdmin::hot_cache_usage() const {
  CacheUsage usage = storage_.hot_cache().usage();
  storage_.hot_ranges().AddTo(usage);
  return usage;
}

StoreUsage StorageAdmin::store_usage() const { return storage_.store().usage(); }

WriteBackUsage StorageAdmin::write_back_usage() const { return storage_.records().usage(); }

StorageAdmin::LogFigures StorageAdmin::log_figures() const {
  const CommitQueue& commits = storage_.commits();
  const StallWatch::Totals stalls = commits.writer().stalls().totals();
  return {.logged_groups = commits.marks().logged(),
          .synced_groups = commits.marks().synced(),
          .unlogged_bytes = commits.marks().unlogged_bytes(),
          .seconds_since_sync = commits.syncer().seconds_since_sync(),
          .sync_overdue = commits.syncer().overdue(),
          .failed = commits.marks().failed(),
          .stalls = stalls.count,
          .stall_seconds = stalls.seconds,
          .stalled = stalls.ongoing};
}

uint64_t StorageAdmin::ReclaimableOf(uint64_t table_bytes) const {
  return maintenance_.compactor().ReclaimableOf(table_bytes);
}

bool StorageAdmin::damaged() const { return storage_.store().damaged(); }

bool StorageAdmin::BeginFullCompaction() { return maintenance_.BeginFullCompaction(); }

bool StorageAdmin::is_compacting_fully() const {
  return maintenance_.full_compaction() == Maintenance::FullCompaction::kRunning;
}

bool StorageAdmin::full_compaction_failed() const {
  return maintenance_.full_compaction() == Maintenance::FullCompaction::kFailed;
}

Status StorageAdmin::Flush() {
  RETURN_IF_ERROR(storage_.WriteBack());
  return storage_.store().Flush();
}

}  // namespace larder
