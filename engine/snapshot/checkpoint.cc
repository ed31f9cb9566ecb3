#include "engine/snapshot/checkpoint.h"

#include <fmt/core.h>
#include <sys/stat.h>

#include <atomic>
#include <vector>

#include "engine/disk/files.h"
#include "engine/storage/storage.h"
#include "engine/system/log.h"
#include "engine/transaction/keyspace.h"

namespace larder {
namespace {

std::string TemporaryPrefix(const Directory& home) { return KeptCheckpointPath(home) + ".tmp-"; }
std::string SetAsidePath(const Directory& home) {
  return KeptCheckpointPath(home) + ".tmp.previous";
}

std::string NewTemporaryPath(const Directory& home) {
  static std::atomic<uint64_t> count = 0;
  return TemporaryPrefix(home) + std::to_string(++count);
}

// RocksDB syncs what it copies, but not a log that it links.
Status SyncLogs(const std::string& store) {
  ASSIGN_OR_RETURN(const std::vector<std::string> names, ListFolder(store));
  for (const std::string& name : names) {
    if (name.ends_with(".log")) RETURN_IF_ERROR(SyncPath(fmt::format("{}/{}", store, name)));
  }
  return OkStatus();
}

}  // namespace

Checkpoint::Checkpoint(const Directory& home) : home_(home), path_(NewTemporaryPath(home)) {}

Checkpoint::~Checkpoint() {
  if (const Status status = RemovePath(path_); !status.ok()) {
    Log(LogLevel::kWarning, MessageOf(status));
  }
}

StatusOr<std::unique_ptr<Checkpoint>> Checkpoint::Take(Keyspace& keyspace) {
  // Its reader would otherwise have to hold the dirty records in memory.
  RETURN_IF_ERROR(keyspace.storage().WriteBack());
  std::unique_ptr<Checkpoint> checkpoint(new Checkpoint(keyspace.directory()));
  ASSIGN_OR_RETURN(Directory copy, Directory::Open(checkpoint->path(), Access::kReadWrite));
  RETURN_IF_ERROR(RemovePath(copy.store_path()));
  RETURN_IF_ERROR(keyspace.storage().store().Checkpoint(copy.store_path()));
  RETURN_IF_ERROR(SyncLogs(copy.store_path()));
  RETURN_IF_ERROR(copy.Establish());
  return checkpoint;
}

Status Checkpoint::Keep() {
  const std::string kept = KeptCheckpointPath(home_);
  if (!Exists(kept)) {
    RETURN_IF_ERROR(RenamePath(path_, kept));
    return SyncPath(home_.path());
  }
  // Somebody may be reading the previous one, or even have started a server on it.
  ASSIGN_OR_RETURN(const Directory lock, Directory::Open(kept, Access::kReadWrite));
  RETURN_IF_ERROR(ExchangeFolders(path_, kept, SetAsidePath(home_)));
  return SyncPath(home_.path());
}

std::string KeptCheckpointPath(const Directory& home) { return home.path() + "/checkpoint"; }

std::optional<int64_t> KeptCheckpointTime(const Directory& home) {
  struct stat folder{};
  if (stat(KeptCheckpointPath(home).c_str(), &folder) != 0) return std::nullopt;
  return folder.st_mtime;
}

Status TidyCheckpoints(const Directory& home) {
  RETURN_IF_ERROR(RecoverExchange(KeptCheckpointPath(home), SetAsidePath(home)));
  ASSIGN_OR_RETURN(const std::vector<std::string> names, ListFolder(home.path()));
  for (const std::string& name : names) {
    const std::string path = fmt::format("{}/{}", home.path(), name);
    if (path.starts_with(TemporaryPrefix(home))) RETURN_IF_ERROR(RemovePath(path));
  }
  return OkStatus();
}

}  // namespace larder
