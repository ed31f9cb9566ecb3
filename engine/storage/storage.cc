#include "engine/storage/storage.h"

#include <fmt/core.h>

#include <cassert>

#include "engine/disk/files.h"
#include "engine/system/log.h"

namespace larder {
namespace {

std::string BacklogPath(const Directory& directory) { return directory.path() + "/backlog"; }

// It could not grow anyway, and its room lets keys be deleted.
void GiveUpBacklog(const Directory& directory) {
  if (Exists(BacklogPath(directory)) && RemovePath(BacklogPath(directory)).ok()) {
    Log(LogLevel::kWarning, "Dropping the replication backlog: the disk is full");
  }
}

}  // namespace

Storage::Storage(Directory directory, const Options& options, CommitQueue::Callbacks callbacks)
    : access_(options.access),
      directory_(std::move(directory)),
      store_(directory_, access_, options.budget, options.env),
      records_(store_, [this] { write_back_.Wake(); }),
      catalog_(options.databases),
      replication_log_(BacklogPath(directory_)),
      commits_(records_, catalog_, replication_log_, AlsoReleasingRecords(std::move(callbacks)),
               options.scheduler),
      hot_cache_(options.budget.hot_cache, commits_.marks().applied()),
      hot_ranges_(options.budget.hot_cache, commits_.marks().applied()),
      write_back_(records_, commits_, options.scheduler) {}

void Storage::Stop() {
  write_back_.Stop();
  commits_.Stop();
}

CommitQueue::Callbacks Storage::AlsoReleasingRecords(CommitQueue::Callbacks callbacks) {
  callbacks.applied = [this, also = std::move(callbacks.applied)](std::span<const Record> records) {
    for (const Record& record : records) {
      if (HotCache::IsOversize(record)) hot_cache_.Release(record);
    }
    if (also) also(records);
  };
  return callbacks;
}

Status Storage::Load(bool with_catalog, const DamageReport& on_damage) {
  if (store_.space().starved()) GiveUpBacklog(directory_);
  RETURN_IF_ERROR(store_.Load());
  if (directory_.is_new() && access_ != Access::kImport) RETURN_IF_ERROR(directory_.Establish());
  RETURN_IF_ERROR(records_.Load(on_damage));
  if (with_catalog) RETURN_IF_ERROR(catalog_.Load(store_));
  if (access_ != Access::kReadWrite) return OkStatus();
  // Not sooner, so that a start that is refused leaves the directory to the program that wrote it.
  RETURN_IF_ERROR(directory_.Upgrade());
  RETURN_IF_ERROR(commits_.Suspend([this] { return replication_log_.Load(store_); }));
  if (!store_.load_failure().ok()) commits_.Fail(store_.load_failure());
  store_.TendSpace();
  records_.StartDeferring();
  write_back_.Wake();
  return OkStatus();
}

// A store that opens only for reading is loaded too.
Status Storage::Reload(const std::function<void()>& while_closed) {
  hot_cache_.Clear();
  hot_ranges_.Clear();
  records_.Unload();
  Status status = store_.Reopen(while_closed);
  status.Update(records_.Load());
  status.Update(catalog_.Load(store_));
  return status.ok() ? replication_log_.Load(store_) : status;
}

void Storage::ForgetUnlogged() {
  assert(commits_.marks().failed());
  hot_cache_.Clear();
  hot_ranges_.Clear();
  if (const Status status = catalog_.Load(store_); !status.ok()) {
    Log(LogLevel::kWarning, fmt::format("Cannot read the catalog: {}", MessageOf(status)));
  }
}

Status Storage::FinishImport() {
  assert(access_ == Access::kImport);
  RETURN_IF_ERROR(store_.FinishBulkLoad());
  // The disk may fill up before a server has first run here.
  DiskSpace(directory_.store_path()).Tend(store_.usage().table_file_bytes, /*young_bytes=*/0);
  return directory_.Establish();
}

}  // namespace larder
