#include "engine/recovery/recovery.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <rocksdb/env.h>
#include <rocksdb/file_system.h>

#include <algorithm>

#include "engine/disk/files.h"
#include "engine/system/log.h"

namespace larder {
namespace {

using rocksdb::IOStatus;
// By path.
using Lengths = std::map<std::string, uint64_t>;
using Contents = std::map<std::string, std::string>;

class ShortenedFile : public rocksdb::FSSequentialFileOwnerWrapper {
 public:
  ShortenedFile(std::unique_ptr<rocksdb::FSSequentialFile> file, uint64_t length)
      : FSSequentialFileOwnerWrapper(std::move(file)), left_(length) {}

  IOStatus Read(size_t size, const rocksdb::IOOptions& options, rocksdb::Slice* result,
                char* scratch, rocksdb::IODebugContext* debug) override {
    IOStatus status = target()->Read(std::min(size, left_), options, result, scratch, debug);
    left_ -= result->size();
    return status;
  }

 private:
  size_t left_;
};

class ReplacedFile : public rocksdb::FSSequentialFile {
 public:
  explicit ReplacedFile(std::string_view contents) : rest_(contents) {}

  IOStatus Read(size_t size, const rocksdb::IOOptions& /*options*/, rocksdb::Slice* result,
                char* scratch, rocksdb::IODebugContext* /*debug*/) override {
    *result = {scratch, rest_.copy(scratch, size)};
    return Skip(size);
  }

  IOStatus Skip(uint64_t size) override {
    rest_.remove_prefix(std::min(size, rest_.size()));
    return IOStatus::OK();
  }

 private:
  std::string_view rest_;
};

// Hides the ends of some files and shows other contents for some. RocksDB reads these files once
// and then replaces them.
class ViewFileSystem : public rocksdb::FileSystemWrapper {
 public:
  ViewFileSystem(const std::shared_ptr<FileSystem>& files, Lengths lengths, Contents contents)
      : FileSystemWrapper(files), lengths_(std::move(lengths)), contents_(std::move(contents)) {}

  const char* Name() const override { return "LarderRecoveryView"; }

  IOStatus NewSequentialFile(const std::string& path, const rocksdb::FileOptions& options,
                             std::unique_ptr<rocksdb::FSSequentialFile>* file,
                             rocksdb::IODebugContext* debug) override {
    if (const auto contents = contents_.find(path); contents != contents_.end()) {
      *file = std::make_unique<ReplacedFile>(contents->second);
      return IOStatus::OK();
    }
    IOStatus status = target()->NewSequentialFile(path, options, file, debug);
    if (const auto length = lengths_.find(path); status.ok() && length != lengths_.end()) {
      *file = std::make_unique<ShortenedFile>(std::move(*file), length->second);
    }
    return status;
  }

 private:
  const Lengths lengths_;
  const Contents contents_;
};

class ViewEnv : public rocksdb::EnvWrapper {
 public:
  ViewEnv(Env& env, Lengths lengths, Contents contents) : EnvWrapper(&env) {
    file_system_ = std::make_shared<ViewFileSystem>(env.GetFileSystem(), std::move(lengths),
                                                    std::move(contents));
    system_clock_ = env.GetSystemClock();
  }
};

// RocksDB needs nothing of these, but it may keep them until the next flush. A checkpoint would
// read them and fail on a torn end, whereas it leaves out a log that seems empty.
void HideObsoleteLogs(rocksdb::Env& env, const std::string& store, const StoreFiles& files,
                      Lengths& lengths) {
  for (const uint64_t number : ListFiles(env, store, ".log").value_or(std::vector<uint64_t>())) {
    const std::string path = LogPath(store, number);
    if (std::ranges::count(files.logs, path, &StoreFiles::File::path) == 0) lengths[path] = 0;
  }
}

Status WithAdvice(const Status& damage) {
  if (!absl::IsDataLoss(damage)) return damage;
  return Damaged(
      fmt::format("{}. Restore a backup, or run larder-dump export --salvage", MessageOf(damage)));
}

}  // namespace

Recovery::Recovery(rocksdb::Env& env, std::string store) : env_(env), store_(std::move(store)) {}

Recovery::~Recovery() = default;

Status Recovery::Check() {
  files_ = ReadStoreFiles(env_, store_);
  RETURN_IF_ERROR(WithAdvice(files_.manifest_damage));
  RETURN_IF_ERROR(WithAdvice(files_.log_damage));
  for (const auto& [number, table] : files_.tables) {
    RETURN_IF_ERROR(WithAdvice(CheckTableEnd(env_, TablePath(store_, number), table)));
  }
  Lengths lengths;
  const auto shorten = [&lengths](const StoreFiles::File& file) {
    if (file.usable_bytes == file.bytes) return;
    lengths[file.path] = file.usable_bytes;
    Log(LogLevel::kNotice, fmt::format("Ignoring the last {} bytes of {}, which a crash has left",
                                       file.bytes - file.usable_bytes, file.path));
  };
  shorten(files_.manifest);
  std::ranges::for_each(files_.logs, shorten);
  HideObsoleteLogs(env_, store_, files_, lengths);
  Contents contents;
  std::string manifest = std::move(files_.manifest_contents);
  if (files_.manifest_is_translated) contents[files_.manifest.path] = std::move(manifest);
  if (!lengths.empty() || !contents.empty()) {
    view_ = std::make_unique<ViewEnv>(env_, std::move(lengths), std::move(contents));
  }
  return OkStatus();
}

uint64_t Recovery::log_bytes() const {
  uint64_t bytes = 0;
  for (const StoreFiles::File& log : files_.logs) bytes += log.usable_bytes;
  return bytes;
}

Status Recovery::SettleLogs() const {
  for (const StoreFiles::File& log : files_.logs) {
    ASSIGN_OR_RETURN(const File file, File::Open(log.path, O_WRONLY));
    RETURN_IF_ERROR(file.Truncate(log.usable_bytes));
    RETURN_IF_ERROR(file.Sync());
  }
  return SyncPath(store_);
}

void Recovery::RemoveLeftovers() const {
  for (const uint64_t number : ListFiles(env_, store_, ".sst").value_or(std::vector<uint64_t>())) {
    if (!files_.tables.contains(number)) RemovePath(TablePath(store_, number)).IgnoreError();
  }
  for (const std::string& name : ListFolder(store_).value_or(std::vector<std::string>())) {
    const std::string path = fmt::format("{}/{}", store_, name);
    const bool is_other_manifest = name.starts_with("MANIFEST-") && path != files_.manifest.path;
    if (is_other_manifest || name.ends_with(".dbtmp")) RemovePath(path).IgnoreError();
  }
}

Status Recovery::Explain(Status opening) const {
  if (opening.ok()) return opening;
  for (const auto& [number, table] : files_.tables) {
    const Status probe = ProbeTable(env_, TablePath(store_, number), table);
    if (absl::IsDataLoss(probe)) return WithAdvice(probe);
  }
  return WithAdvice(opening);
}

// A mark that cannot be written stays behind, which is safe.
void Recovery::NoteSynced(uint64_t sequence) {
  const MutexLock lock(mark_mutex_);
  if (mark_ == nullptr) {
    const std::string path = SyncMarkPath(store_);
    if (!env_.FileExists(path).ok()) WriteSyncMark(env_, store_, sequence).IgnoreError();
    if (!env_.NewRandomRWFile(path, &mark_, {}).ok()) return;
  }
  mark_->Write(0, EncodeSyncMark(sequence)).PermitUncheckedError();
}

}  // namespace larder
