#include "tests/simulation/disk.h"

#include <rocksdb/file_system.h>
#include <sys/stat.h>

#include <algorithm>
#include <set>

namespace larder::simulation {
namespace {

using rocksdb::FileOptions;
using rocksdb::IOStatus;
using rocksdb::Slice;
using Debug = rocksdb::IODebugContext*;
using Options = const rocksdb::IOOptions&;
using Path = const std::string&;
using enum Disk::Operation;
using enum Disk::Outcome;

constexpr size_t kSectorBytes = 512;

std::string_view FolderOf(std::string_view path) { return path.substr(0, path.rfind('/')); }

std::string_view FolderOf(const Disk::NameChange& change) {
  return FolderOf(change.added.empty() ? change.removed : change.added);
}

// RocksDB doubles some slashes.
std::string Normal(std::string path) {
  const auto doubled = [](char a, char b) { return a == '/' && b == '/'; };
  path.erase(std::unique(path.begin(), path.end(), doubled), path.end());
  return path;
}

void Apply(const Disk::NameChange& change, Disk::Names& names) {
  names.erase(change.removed);
  if (!change.added.empty()) names[change.added] = change.file;
}

std::string Tear(const Disk::File& file, Chance& chance) {
  if (file.earlier_bytes) return chance.OneIn(2) ? *file.earlier_bytes : file.bytes;
  const size_t unsynced = file.bytes.size() - file.synced_bytes;
  if (unsynced == 0 || chance.OneIn(5)) return file.bytes;
  size_t length = file.synced_bytes + (chance.OneIn(4) ? 0 : chance.Below(unsynced));
  if (chance.OneIn(3)) length = std::max(file.synced_bytes, length - length % kSectorBytes);
  std::string bytes = file.bytes.substr(0, length);
  const size_t sector_end = std::min(file.bytes.size(), (length / kSectorBytes + 1) * kSectorBytes);
  if (chance.OneIn(2)) bytes.resize(chance.OneIn(3) ? file.bytes.size() : sector_end);
  return bytes;
}

IOStatus Failure(Path path) { return IOStatus::IOError(path, Disk::kFailure); }

// An open file, in each of the ways that RocksDB has them.
class Handle : public rocksdb::FSSequentialFile,
               public rocksdb::FSRandomAccessFile,
               public rocksdb::FSWritableFile,
               public rocksdb::FSRandomRWFile {
 public:
  Handle(Disk& disk, Path path, Disk::File& file) : disk_(disk), path_(path), file_(file) {}

  IOStatus Read(uint64_t offset, size_t size, Options, Slice* result, char* scratch,
                Debug) const override {
    *result = {scratch, 0};
    if (disk_.ReadFails(path_)) return Failure(path_);
    *result = {scratch, file_.bytes.copy(scratch, size, std::min(offset, file_.bytes.size()))};
    return {};
  }
  IOStatus Read(size_t size, Options options, Slice* result, char* scratch, Debug debug) override {
    IOStatus status = Read(position_, size, options, result, scratch, debug);
    position_ += result->size();
    return status;
  }
  IOStatus Skip(uint64_t size) override {
    position_ += size;
    return {};
  }

  using FSWritableFile::Append;
  IOStatus Append(const Slice& bytes, Options, Debug) override {
    const bool fails = disk_.hook(kWrite, path_, bytes.size()) == kFailed;
    file_.bytes.append(bytes.data(), fails ? bytes.size() / 2 : bytes.size());
    return fails ? Failure(path_) : IOStatus();
  }
  IOStatus Write(uint64_t offset, const Slice& bytes, Options, Debug) override {
    const Disk::Outcome outcome = disk_.hook(kWrite, path_, bytes.size());
    if (outcome != kDone) return outcome == kFailed ? Failure(path_) : IOStatus();
    if (!file_.earlier_bytes) file_.earlier_bytes = file_.bytes.substr(0, file_.synced_bytes);
    file_.bytes.replace(offset, bytes.size(), bytes.ToStringView());
    return {};
  }
  IOStatus Sync(Options, Debug) override {
    const Disk::Outcome outcome = disk_.hook(kSync, path_, 0);
    file_.sync_has_failed |= outcome == kFailed;
    if (outcome == kDone && !file_.sync_has_failed) file_.synced_bytes = file_.bytes.size();
    return outcome == kFailed ? Failure(path_) : IOStatus();
  }

  bool IsSyncThreadSafe() const override { return true; }
  uint64_t GetFileSize(Options, Debug) override { return file_.bytes.size(); }
  IOStatus Flush(Options, Debug) override { return {}; }
  IOStatus Close(Options, Debug) override { return {}; }

 private:
  Disk& disk_;
  const std::string path_;
  Disk::File& file_;
  uint64_t position_ = 0;
};

class Folder : public rocksdb::FSDirectory {
 public:
  Folder(Disk& disk, Path path) : disk_(disk), path_(Normal(path)) {}

  IOStatus Fsync(Options, Debug) override {
    if (disk_.hook(kSync, path_, 0) == kFailed) return Failure(path_);
    disk_.state.SyncFolder(path_);
    return {};
  }
  IOStatus Close(Options, Debug) override { return {}; }

 private:
  Disk& disk_;
  const std::string path_;
};

class FileSystem : public rocksdb::FileSystem {
 public:
  explicit FileSystem(Disk& disk) : disk_(disk), state_(disk.state) {}

  const char* Name() const override { return "Simulated"; }

  IOStatus NewSequentialFile(Path path, const FileOptions&,
                             std::unique_ptr<rocksdb::FSSequentialFile>* file, Debug) override {
    return Open(path, file);
  }
  IOStatus NewRandomAccessFile(Path path, const FileOptions&,
                               std::unique_ptr<rocksdb::FSRandomAccessFile>* file, Debug) override {
    return Open(path, file);
  }
  IOStatus NewRandomRWFile(Path path, const FileOptions&,
                           std::unique_ptr<rocksdb::FSRandomRWFile>* file, Debug) override {
    return Open(path, file);
  }
  IOStatus ReopenWritableFile(Path path, const FileOptions&,
                              std::unique_ptr<rocksdb::FSWritableFile>* file, Debug) override {
    return Open(path, file);
  }
  IOStatus NewWritableFile(Path path, const FileOptions&,
                           std::unique_ptr<rocksdb::FSWritableFile>* file, Debug) override {
    if (!Change(kCreate, {Normal(path), "", state_.last_file + 1}).ok()) return Failure(path);
    state_.files[++state_.last_file] = {};
    return Open(path, file);
  }
  IOStatus NewDirectory(Path path, Options, std::unique_ptr<rocksdb::FSDirectory>* folder,
                        Debug) override {
    *folder = std::make_unique<Folder>(disk_, path);
    return {};
  }

  IOStatus DeleteFile(Path path, Options, Debug) override {
    return Has(path) ? Change(kDelete, {"", Normal(path)}) : IOStatus::PathNotFound(path);
  }
  IOStatus LinkFile(Path from, Path to, Options, Debug) override {
    return Has(from) ? Change(kLink, {Normal(to), "", Id(from)}) : IOStatus::PathNotFound(from);
  }
  IOStatus RenameFile(Path from, Path to, Options, Debug) override {
    if (Has(from)) return Change(kRename, {Normal(to), Normal(from), Id(from)});
    if (disk_.hook(kRename, to, 0) == kFailed) return Failure(to);
    state_.RenameFolder(from, to);
    // Larder looks for a checkpoint's folder in the real file system.
    mkdir(to.c_str(), 0700);
    return {};
  }

  IOStatus FileExists(Path path, Options, Debug) override {
    return Has(path) ? IOStatus() : IOStatus::NotFound(path);
  }
  IOStatus GetFileSize(Path path, Options, uint64_t* size, Debug) override {
    if (!Has(path)) return IOStatus::PathNotFound(path);
    *size = state_.files.at(Id(path)).bytes.size();
    return {};
  }
  IOStatus GetChildren(Path folder, Options, std::vector<std::string>* names, Debug) override {
    names->clear();
    for (const auto& [path, file] : state_.names) {
      if (FolderOf(path) == folder) names->push_back(path.substr(folder.size() + 1));
    }
    return {};
  }
  IOStatus GetAbsolutePath(Path path, Options, std::string* absolute, Debug) override {
    *absolute = path;
    return {};
  }
  IOStatus LockFile(Path, Options, rocksdb::FileLock** lock, Debug) override {
    *lock = &lock_;
    return {};
  }

  IOStatus UnlockFile(rocksdb::FileLock*, Options, Debug) override { return {}; }
  IOStatus CreateDir(Path, Options, Debug) override { return {}; }
  IOStatus CreateDirIfMissing(Path, Options, Debug) override { return {}; }
  IOStatus DeleteDir(Path, Options, Debug) override { return {}; }
  IOStatus IsDirectory(Path, Options, bool*, Debug) override { return IOStatus::NotSupported(); }
  IOStatus GetTestDirectory(Options, std::string*, Debug) override {
    return IOStatus::NotSupported();
  }
  IOStatus GetFileModificationTime(Path, Options, uint64_t*, Debug) override {
    return IOStatus::NotSupported();
  }

 private:
  bool Has(Path path) const { return state_.names.contains(Normal(path)); }
  uint64_t Id(Path path) const { return state_.names.at(Normal(path)); }

  template <typename Interface>
  IOStatus Open(Path path, std::unique_ptr<Interface>* file) {
    if (!Has(path)) return IOStatus::PathNotFound(path);
    *file = std::make_unique<Handle>(disk_, path, state_.files.at(Id(path)));
    return {};
  }

  IOStatus Change(Disk::Operation operation, Disk::NameChange change) {
    Path path = operation == kDelete ? change.removed : change.added;
    if (disk_.hook(operation, path, 0) == kFailed) return Failure(path);
    state_.Change(std::move(change));
    return {};
  }

  Disk& disk_;
  Disk::State& state_;
  rocksdb::FileLock lock_;
};

}  // namespace

std::shared_ptr<rocksdb::FileSystem> Disk::NewFileSystem() {
  return std::make_shared<FileSystem>(*this);
}

bool Disk::ReadFails(std::string_view path) {
  const MutexLock lock(read_mutex_);
  return read_hook(path);
}

std::vector<std::string> Disk::State::Paths(std::string_view suffix) const {
  std::vector<std::string> paths;
  for (const auto& [path, file] : names) {
    if (path.ends_with(suffix)) paths.push_back(path);
  }
  return paths;
}

Disk::State Disk::State::AfterPowerCut(Chance& chance) const {
  State after;
  after.last_file = last_file;
  after.names = synced_names;
  const size_t surviving = chance.Below(unsynced_changes.size() + 1);
  for (size_t i = 0; i < surviving; ++i) Apply(unsynced_changes[i], after.names);
  after.synced_names = after.names;
  for (const auto& [path, id] : after.names) {
    File& file = after.files[id];
    file.bytes = Tear(files.at(id), chance);
    file.synced_bytes = file.bytes.size();
  }
  return after;
}

void Disk::State::Change(NameChange change) {
  Apply(change, names);
  unsynced_changes.push_back(std::move(change));
}

void Disk::State::SyncFolder(std::string_view folder) {
  const auto is_inside = [folder](const NameChange& change) { return FolderOf(change) == folder; };
  for (const NameChange& change : unsynced_changes) {
    if (is_inside(change)) Apply(change, synced_names);
  }
  std::erase_if(unsynced_changes, is_inside);
}

void Disk::State::RenameFolder(const std::string& from, const std::string& to) {
  const auto moved = [&](Path path) {
    return FolderOf(path) == from ? to + path.substr(from.size()) : path;
  };
  for (Names* all : {&names, &synced_names}) {
    for (const auto& [path, file] : std::exchange(*all, {})) (*all)[moved(path)] = file;
  }
  for (NameChange& change : unsynced_changes) {
    change = {moved(change.added), moved(change.removed), change.file};
  }
}

void Disk::State::KeepOnly(const std::string& folder) {
  std::set<uint64_t> named;
  for (Names* all : {&names, &synced_names}) {
    std::erase_if(*all, [&](const auto& name) { return FolderOf(name.first) != folder; });
    for (const auto& [path, file] : *all) named.insert(file);
  }
  std::erase_if(unsynced_changes, [&](const auto& change) { return FolderOf(change) != folder; });
  for (const NameChange& change : unsynced_changes) named.insert(change.file);
  std::erase_if(files, [&](const auto& file) { return !named.contains(file.first); });
}

}  // namespace larder::simulation
