#include "engine/store/guarded_env.h"

#include <rocksdb/db.h>
#include <rocksdb/file_system.h>
#include <rocksdb/listener.h>

#include <atomic>
#include <thread>
#include <vector>

#include "engine/disk/disk_space.h"
#include "engine/rocksdb_support/convert_status.h"
#include "engine/store/table_reader.h"

namespace larder {
namespace {

using rocksdb::IODebugContext;
using rocksdb::IOOptions;
using rocksdb::IOStatus;

// Whether the table that this thread last began is a compaction's.
thread_local bool compacting = false;

// Only some versions of RocksDB have the choice.
template <typename Options>
void AllowMissingOptionsFile(Options& options) {
  if constexpr (requires { options.fail_if_options_file_error; }) {
    options.fail_if_options_file_error = false;
  }
}

}  // namespace

class GuardedEnv::Listener final : public rocksdb::EventListener {
 public:
  explicit Listener(GuardedEnv& env) : env_(env) {}

  void OnTableFileCreationStarted(const rocksdb::TableFileCreationBriefInfo& info) override {
    compacting = info.reason == rocksdb::TableFileCreationReason::kCompaction;
  }

  void OnCompactionCompleted(rocksdb::DB* db, const rocksdb::CompactionJobInfo& info) override {
    uint64_t stopped = 0;
    if (!info.status.ok()) db->GetIntProperty(rocksdb::DB::Properties::kIsWriteStopped, &stopped);
    writers_wait_ = stopped != 0;
  }

  // A failed compaction has changed nothing, and need not fail the writers, unless they would wait
  // for it for ever. A failure of the manifest has another reason, or is seen by GuardedEnv.
  void OnBackgroundError(rocksdb::BackgroundErrorReason reason, rocksdb::Status* error) override {
    if (reason == rocksdb::BackgroundErrorReason::kCompaction && !writers_wait_) {
      *error = rocksdb::Status::OK();
      return;
    }
    const MutexLock lock(env_.failure_mutex_);
    env_.background_failure_.Update(Convert(*error));
  }

  void OnErrorRecoveryBegin(rocksdb::BackgroundErrorReason /*reason*/, rocksdb::Status /*error*/,
                            bool* recovers) override {
    *recovers = false;
  }

 private:
  GuardedEnv& env_;
  std::atomic<bool> writers_wait_ = false;
};

class GuardedEnv::File final : public rocksdb::FSWritableFileOwnerWrapper {
 public:
  File(GuardedEnv& env, std::string path, std::unique_ptr<rocksdb::FSWritableFile> file)
      : FSWritableFileOwnerWrapper(std::move(file)),
        env_(env),
        path_(std::move(path)),
        is_compacted_(compacting && path_.ends_with(".sst")) {}

  IOStatus Append(const rocksdb::Slice& data, const IOOptions& options,
                  IODebugContext* debug) override {
    if (is_compacted_) env_.compacted_at_ = std::chrono::steady_clock::now();
    if (is_compacted_ && !env_.space_.MayCompactInto(size_ + data.size())) {
      return IOStatus::NoSpace("no room to compact");
    }
    IOStatus status = target()->Append(data, options, debug);
    while (status.IsNoSpace() && env_.MakeRoom(is_compacted_)) {
      status = AppendRest(data, options, debug);
    }
    size_ += data.size();
    env_.space_.NoteWrite(data.size(), path_.ends_with(".log"));
    return NoteOutcome(std::move(status));
  }

  IOStatus Append(const rocksdb::Slice& data, const IOOptions& options,
                  const rocksdb::DataVerificationInfo& /*checksum*/,
                  IODebugContext* debug) override {
    return Append(data, options, debug);
  }

  IOStatus Flush(const IOOptions& options, IODebugContext* debug) override {
    return NoteOutcome(target()->Flush(options, debug));
  }

  IOStatus Sync(const IOOptions& options, IODebugContext* debug) override {
    return NoteManifestOutcome(target()->Sync(options, debug));
  }

  uint64_t GetFileSize(const IOOptions& /*options*/, IODebugContext* /*debug*/) override {
    return size_;
  }

  // After this the file would be cut, as it is closed, to a size that leaves out a failed Append.
  void PrepareWrite(size_t /*offset*/, size_t /*size*/, const IOOptions& /*options*/,
                    IODebugContext* /*debug*/) override {}

 private:
  // A write that fails may have written a part.
  IOStatus AppendRest(rocksdb::Slice data, const IOOptions& options, IODebugContext* debug) {
    uint64_t size = 0;
    IOStatus status = env_.GetFileSystem()->GetFileSize(path_, options, &size, debug);
    if (!status.ok()) return status;
    if (size < size_ || size - size_ > data.size()) return IOStatus::NoSpace(path_);
    data.remove_prefix(size - size_);
    return target()->Append(data, options, debug);
  }

  IOStatus NoteManifestOutcome(IOStatus status) {
    if (!status.ok() && path_.starts_with(env_.folder_ + "/MANIFEST-")) {
      env_.manifest_has_failed_ = true;
    }
    return status;
  }

  // Waits for a sync that is under way, before RocksDB hears of the failure.
  IOStatus NoteOutcome(IOStatus status) {
    if (status.ok() || !path_.ends_with(".log")) return NoteManifestOutcome(std::move(status));
    const MutexLock lock(env_.log_mutex_);
    env_.log_has_failed_ = true;
    return status;
  }

  GuardedEnv& env_;
  const std::string path_;
  const bool is_compacted_;
  uint64_t size_ = 0;
};

// The database's own, where a rename puts a new manifest in force.
class GuardedEnv::Folder final : public rocksdb::FSDirectoryWrapper {
 public:
  Folder(GuardedEnv& env, std::unique_ptr<rocksdb::FSDirectory> folder)
      : FSDirectoryWrapper(std::move(folder)), env_(env) {}

  IOStatus FsyncWithDirOptions(const IOOptions& options, IODebugContext* debug,
                               const rocksdb::DirFsyncOptions& cause) override {
    IOStatus status = FSDirectoryWrapper::FsyncWithDirOptions(options, debug, cause);
    if (!status.ok() && cause.renamed_new_name.ends_with("/CURRENT")) {
      env_.manifest_has_failed_ = true;
    }
    return status;
  }

 private:
  GuardedEnv& env_;
};

class GuardedEnv::FileSystem final : public rocksdb::FileSystemWrapper {
 public:
  FileSystem(GuardedEnv& env, const std::shared_ptr<rocksdb::FileSystem>& base)
      : FileSystemWrapper(base), env_(env) {}

  const char* Name() const override { return env_.Name(); }

  IOStatus NewWritableFile(const std::string& path, const rocksdb::FileOptions& options,
                           std::unique_ptr<rocksdb::FSWritableFile>* file,
                           IODebugContext* debug) override {
    if (env_.space_.starved() && path.starts_with(env_.folder_ + "/OPTIONS-")) {
      return IOStatus::NoSpace(path);
    }
    IOStatus status = target()->NewWritableFile(path, options, file, debug);
    while (status.IsNoSpace() && env_.space_.NoteFull()) {
      status = target()->NewWritableFile(path, options, file, debug);
    }
    if (status.ok()) *file = std::make_unique<File>(env_, path, std::move(*file));
    return status;
  }

  IOStatus NewDirectory(const std::string& path, const IOOptions& options,
                        std::unique_ptr<rocksdb::FSDirectory>* folder,
                        IODebugContext* debug) override {
    IOStatus status = target()->NewDirectory(path, options, folder, debug);
    if (status.ok() && path == env_.folder_) {
      *folder = std::make_unique<Folder>(env_, std::move(*folder));
    }
    return status;
  }

  IOStatus DeleteFile(const std::string& path, const IOOptions& options,
                      IODebugContext* debug) override {
    if (env_.manifest_has_failed_ && path.ends_with(".sst")) {
      return IOStatus::IOError(path, "the manifest may still name it");
    }
    return target()->DeleteFile(path, options, debug);
  }

 private:
  GuardedEnv& env_;
};

GuardedEnv::GuardedEnv(rocksdb::Env* base, std::string folder, DiskSpace& space)
    : EnvWrapper(base != nullptr ? base : rocksdb::Env::Default()),
      folder_(std::move(folder)),
      space_(space) {
  file_system_ = std::make_shared<FileSystem>(
      *this, base != nullptr ? base->GetFileSystem() : NewTableReadingFileSystem());
  system_clock_ = target()->GetSystemClock();
}

std::shared_ptr<rocksdb::EventListener> GuardedEnv::NewListener() {
  return std::make_shared<Listener>(*this);
}

bool GuardedEnv::MakeRoom(bool for_compaction) {
  if (space_.NoteFull(for_compaction)) return true;
  if (for_compaction || !space_.starved()) return false;
  // RocksDB keeps the files of a compaction for a second after it has failed.
  constexpr std::chrono::seconds kHeldByCompaction(2);
  if (std::chrono::steady_clock::now() > compacted_at_.load() + kHeldByCompaction) return false;
  std::this_thread::sleep_for(std::chrono::milliseconds(20));
  return true;
}

Status GuardedEnv::background_failure() const {
  const MutexLock lock(failure_mutex_);
  return background_failure_;
}

void GuardedEnv::MakeRoomToOpen(rocksdb::DBOptions& options) {
  if (!space_.starved()) return;
  AllowMissingOptionsFile(options);
  std::vector<std::string> names;
  GetChildren(folder_, &names).PermitUncheckedError();
  for (const std::string& name : names) {
    if (name.starts_with("OPTIONS-")) DeleteFile(folder_ + "/" + name).PermitUncheckedError();
  }
}

Status GuardedEnv::SyncLog(const std::function<Status()>& sync) {
  const MutexLock lock(log_mutex_);
  if (!log_has_failed_) return sync();
  std::vector<std::string> names;
  RETURN_IF_ERROR(Convert(GetChildren(folder_, &names)));
  for (const std::string& name : names) {
    if (!name.ends_with(".log")) continue;
    std::unique_ptr<rocksdb::WritableFile> log;
    RETURN_IF_ERROR(Convert(ReopenWritableFile((folder_ + "/").append(name), &log, {})));
    RETURN_IF_ERROR(Convert(log->Sync()));
  }
  std::unique_ptr<rocksdb::Directory> directory;
  RETURN_IF_ERROR(Convert(NewDirectory(folder_, &directory)));
  return Convert(directory->Fsync());
}

void GuardedEnv::ForgetFailure() {
  const MutexLock log_lock(log_mutex_);
  const MutexLock failure_lock(failure_mutex_);
  background_failure_ = OkStatus();
  log_has_failed_ = false;
  manifest_has_failed_ = false;
}

}  // namespace larder
