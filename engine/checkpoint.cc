#include "engine/checkpoint.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>

#include <atomic>
#include <cerrno>
#include <cstdio>
#include <filesystem>
#include <vector>

#include "engine/commit_queue.h"
#include "engine/engine.h"
#include "engine/log.h"
#include "engine/store.h"

namespace larder {
namespace {

namespace fs = std::filesystem;

std::string TemporaryPrefix(const Directory& home) { return KeptCheckpointPath(home) + ".tmp-"; }
std::string SetAsidePath(const Directory& home) {
  return KeptCheckpointPath(home) + ".tmp.previous";
}

std::string NewTemporaryPath(const Directory& home) {
  static std::atomic<uint64_t> count = 0;
  return TemporaryPrefix(home) + std::to_string(++count);
}

bool Exists(const std::string& path) { return access(path.c_str(), F_OK) == 0; }

Status Remove(const std::string& path) {
  std::error_code error;
  fs::remove_all(path, error);
  return error ? IoError(fmt::format("cannot remove {}: {}", path, error.message())) : OkStatus();
}

Status Rename(const std::string& from, const std::string& to) {
  if (rename(from.c_str(), to.c_str()) == 0) return OkStatus();
  return SystemError(fmt::format("cannot rename {} to {}", from, to));
}

Status Sync(const std::string& path) {
  const FileDescriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  return file.valid() && fsync(file.get()) == 0 ? OkStatus() : SystemError("cannot sync " + path);
}

StatusOr<std::vector<fs::path>> List(const std::string& folder) {
  std::error_code error;
  std::vector<fs::path> paths;
  for (fs::directory_iterator it(folder, error), end; !error && it != end; it.increment(error)) {
    paths.push_back(it->path());
  }
  if (error) return IoError(fmt::format("cannot list {}: {}", folder, error.message()));
  return paths;
}

// RocksDB syncs what it copies, but not a log that it links.
Status SyncLogs(const std::string& store) {
  ASSIGN_OR_RETURN(const std::vector<fs::path> files, List(store));
  for (const fs::path& file : files) {
    if (file.extension() == ".log") RETURN_IF_ERROR(Sync(file));
  }
  return OkStatus();
}

// Each of the two folders takes the other's name.
Status Exchange(const std::string& fresh, const std::string& kept, const std::string& aside) {
  if (renameat2(AT_FDCWD, fresh.c_str(), AT_FDCWD, kept.c_str(), RENAME_EXCHANGE) == 0) {
    return OkStatus();
  }
  if (errno != EINVAL && errno != ENOSYS) return SystemError("cannot replace " + kept);
  RETURN_IF_ERROR(Rename(kept, aside));
  if (Status status = Rename(fresh, kept); !status.ok()) {
    Rename(aside, kept).IgnoreError();
    return status;
  }
  return Rename(aside, fresh);
}

}  // namespace

Checkpoint::Checkpoint(const Directory& home) : home_(home), path_(NewTemporaryPath(home)) {}

Checkpoint::~Checkpoint() {
  if (const Status status = Remove(path_); !status.ok()) Log(LogLevel::kWarning, MessageOf(status));
}

StatusOr<std::unique_ptr<Checkpoint>> Checkpoint::Take(Engine& engine) {
  RETURN_IF_ERROR(engine.commits().Commit(Patience::kMayWait));
  std::unique_ptr<Checkpoint> checkpoint(new Checkpoint(engine.directory()));
  ASSIGN_OR_RETURN(Directory copy, Directory::Open(checkpoint->path(), Access::kReadWrite));
  RETURN_IF_ERROR(Remove(copy.store_path()));
  RETURN_IF_ERROR(engine.store().Checkpoint(copy.store_path()));
  RETURN_IF_ERROR(SyncLogs(copy.store_path()));
  RETURN_IF_ERROR(copy.Establish());
  return checkpoint;
}

Status Checkpoint::Keep() {
  const std::string kept = KeptCheckpointPath(home_);
  if (!Exists(kept)) {
    RETURN_IF_ERROR(Rename(path_, kept));
    return Sync(home_.path());
  }
  // Somebody may be reading the previous one, or even have started a server on it.
  ASSIGN_OR_RETURN(const Directory lock, Directory::Open(kept, Access::kReadWrite));
  RETURN_IF_ERROR(Exchange(path_, kept, SetAsidePath(home_)));
  return Sync(home_.path());
}

std::string KeptCheckpointPath(const Directory& home) { return home.path() + "/checkpoint"; }

std::optional<int64_t> KeptCheckpointTime(const Directory& home) {
  struct stat folder{};
  if (stat(KeptCheckpointPath(home).c_str(), &folder) != 0) return std::nullopt;
  return folder.st_mtime;
}

Status TidyCheckpoints(const Directory& home) {
  const std::string kept = KeptCheckpointPath(home);
  const std::string aside = SetAsidePath(home);
  if (Exists(aside)) RETURN_IF_ERROR(Exists(kept) ? Remove(aside) : Rename(aside, kept));
  const std::string prefix = fs::path(TemporaryPrefix(home)).filename();
  ASSIGN_OR_RETURN(const std::vector<fs::path> paths, List(home.path()));
  for (const fs::path& path : paths) {
    if (path.filename().string().starts_with(prefix)) RETURN_IF_ERROR(Remove(path));
  }
  return OkStatus();
}

}  // namespace larder
