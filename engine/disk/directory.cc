#include "engine/disk/directory.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/file.h>
#include <sys/stat.h>

#include <algorithm>
#include <array>
#include <cassert>
#include <cerrno>
#include <filesystem>
#include <vector>

#include "encoding/text.h"
#include "encoding/version.h"
#include "engine/disk/files.h"
#include "engine/disk/redis_files.h"
#include "engine/system/log.h"
#include "proto/manifest.pb.h"

namespace larder {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view kMagic = "LARDER\r\n";
constexpr const char* kManifest = "LARDER";
constexpr const char* kDraftManifest = "LARDER.new";
constexpr const char* kImportManifest = "LARDER.importing";

// A stock redis.conf keeps the data beside the server's own files.
bool IsHarmless(const fs::path& name) {
  constexpr std::array kExtensions = {".conf", ".log", ".pid", ".sock"};
  return name == "lost+found" ||
         std::ranges::find(kExtensions, name.extension().string()) != kExtensions.end();
}

Status InUseError(const std::string& path, Access access) {
  return Error(
      fmt::format("the directory {} is in use by another Larder process{}", path,
                  access != Access::kReadOnly
                      ? ""
                      : fmt::format(": a server is running there. Stop it, or send it SAVE "
                                    "and read the checkpoint with --dir {}/checkpoint",
                                    path)));
}

Status MakeIfMissing(const std::string& path) {
  std::error_code error;
  if (fs::create_directories(path, error)) fs::permissions(path, fs::perms::owner_all, error);
  if (error) {
    return IoError(fmt::format("cannot create the directory {}: {}", path, error.message()));
  }
  if (access(path.c_str(), W_OK) != 0) return SystemError("cannot write to the directory " + path);
  return OkStatus();
}

}  // namespace

Directory::Directory(std::string path, FileDescriptor lock, Access access)
    : path_(std::move(path)), lock_(std::move(lock)), importing_(access == Access::kImport) {}

bool Directory::Has(const char* name) const { return faccessat(lock_.get(), name, F_OK, 0) == 0; }

const char* Directory::draft_name() const { return importing_ ? kImportManifest : kDraftManifest; }

StatusOr<Directory> Directory::Open(const std::string& path, Access access) {
  const bool writing = access != Access::kReadOnly;
  if (writing) RETURN_IF_ERROR(MakeIfMissing(path));
  FileDescriptor lock(open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (!lock.valid()) return SystemError("cannot open the directory " + path);
  if (flock(lock.get(), (writing ? LOCK_EX : LOCK_SH) | LOCK_NB) != 0) {
    if (errno != EWOULDBLOCK) return SystemError("cannot lock the directory " + path);
    return InUseError(path, access);
  }
  Directory directory(path, std::move(lock), access);
  if (access == Access::kImport && directory.Has(kManifest)) {
    return Error(
        fmt::format("{} is already a Larder directory: import into a new or empty one", path));
  }
  if (access != Access::kImport && directory.Has(kImportManifest)) {
    return Error(fmt::format(
        "an import into {} did not finish: run larder-dump import again, or remove the directory",
        path));
  }
  if (directory.Has(kManifest)) {
    RETURN_IF_ERROR(directory.CheckManifest());
  } else if (writing) {
    RETURN_IF_ERROR(directory.Begin());
  } else {
    return Error(fmt::format("{} is not a Larder directory: it has no file {}", path, kManifest));
  }
  return directory;
}

Status Directory::CheckManifest() {
  const FileDescriptor file(openat(lock_.get(), kManifest, O_RDONLY | O_CLOEXEC));
  std::array<char, 4096> buffer;
  const ssize_t size = file.valid() ? read(file.get(), buffer.data(), buffer.size()) : -1;
  if (size < 0) return SystemError(fmt::format("cannot read {}/{}", path_, kManifest));
  const std::string_view bytes(buffer.data(), size);
  proto::Manifest manifest;
  if (!bytes.starts_with(kMagic) ||
      !manifest.ParseFromString(std::string(bytes.substr(kMagic.size()))) ||
      manifest.format_version() == 0) {
    return Damaged(fmt::format("{}/{} is not a Larder manifest", path_, kManifest));
  }
  if (manifest.format_version() > kFormatVersion) {
    return Error(
        fmt::format("the directory {} has format {}, and this Larder reads up to format "
                    "{}: use a newer Larder",
                    path_, manifest.format_version(), kFormatVersion));
  }
  if (manifest.format_version() < kFormatVersion) {
    manifest.set_format_version(kFormatVersion);
    upgraded_manifest_ = std::string(kMagic) + manifest.SerializeAsString();
  }
  return OkStatus();
}

// Each format includes the one before, so only the version changes. That is one byte: to write it
// in place cannot be torn by a crash, and needs no free block.
Status Directory::Upgrade() {
  if (upgraded_manifest_.empty()) return OkStatus();
  ASSIGN_OR_RETURN(const File file, File::Open(fmt::format("{}/{}", path_, kManifest), O_WRONLY));
  RETURN_IF_ERROR(file.Write(0, upgraded_manifest_));
  RETURN_IF_ERROR(file.Sync());
  upgraded_manifest_.clear();
  Log(LogLevel::kNotice,
      fmt::format("Upgraded the directory {} to format {}", path_, kFormatVersion));
  return OkStatus();
}

Status Directory::CheckUnused() const {
  std::error_code error;
  std::vector<fs::path> files;
  for (const fs::directory_entry& entry : fs::directory_iterator(path_, error)) {
    if (!IsHarmless(entry.path().filename())) files.push_back(entry.path());
  }
  if (error) return IoError(fmt::format("cannot list {}: {}", path_, error.message()));
  if (files.empty()) return OkStatus();
  std::ranges::sort(files);
  if (const std::vector<std::string> advice = DescribeRedisFiles(path_); !advice.empty()) {
    return Error(advice.front());
  }
  return Error(
      fmt::format("{} is not a Larder directory: it holds {}; give an empty one with --dir", path_,
                  Quote(files.front().filename().string())));
}

Status Directory::Begin() {
  if (Has(draft_name())) {
    std::error_code error;
    fs::remove_all(store_path(), error);
    if (error) return IoError(fmt::format("cannot clear {}: {}", store_path(), error.message()));
  } else {
    RETURN_IF_ERROR(CheckUnused());
  }
  proto::Manifest manifest;
  manifest.set_format_version(kFormatVersion);
  manifest.set_created_by(std::string(kVersion));
  const std::string bytes = std::string(kMagic) + manifest.SerializeAsString();
  const FileDescriptor file(
      openat(lock_.get(), draft_name(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600));
  if (!file.valid() || write(file.get(), bytes.data(), bytes.size()) != std::ssize(bytes) ||
      fsync(file.get()) != 0 || fsync(lock_.get()) != 0 || mkdir(store_path().c_str(), 0700) != 0) {
    return SystemError("cannot write to the directory " + path_);
  }
  is_new_ = true;
  return OkStatus();
}

Status Directory::Establish() {
  assert(is_new_);
  const FileDescriptor parent(openat(lock_.get(), "..", O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (renameat(lock_.get(), draft_name(), lock_.get(), kManifest) != 0 || fsync(lock_.get()) != 0 ||
      (parent.valid() && fsync(parent.get()) != 0)) {
    return SystemError("cannot write the manifest in " + path_);
  }
  is_new_ = false;
  return OkStatus();
}

}  // namespace larder
