#ifndef LARDER_ENGINE_DISK_DIRECTORY_H_
#define LARDER_ENGINE_DISK_DIRECTORY_H_

#include <cstdint>
#include <string>

#include "encoding/status.h"
#include "engine/disk/file_descriptor.h"

namespace larder {

// Of the directories that this program writes, and the newest that it reads.
inline constexpr uint32_t kFormatVersion = 2;

enum class Access {
  kReadWrite,
  kReadOnly,
  // For filling a new directory fast, through an importer and nothing else. Until
  // Keyspace::FinishImport, only another import can open the directory, and that starts afresh.
  kImport,
};

// A data directory, locked against other processes for as long as this object lives. It holds the
// manifest, in the file LARDER, and RocksDB's files, in the folder store.
class Directory {
 public:
  // For writing, a missing or empty directory becomes a new one. A directory that is in use,
  // foreign or of a newer format is refused, and nothing in it is touched.
  static StatusOr<Directory> Open(const std::string& path, Access access);

  const std::string& path() const { return path_; }
  std::string store_path() const { return path_ + "/store"; }

  // A new directory has no store yet. Make one, then call Establish(): until then the next Open
  // starts afresh, so a crash in between leaves nothing half made.
  bool is_new() const { return is_new_; }
  Status Establish();

  // Gives a directory of an older format the present one, so that older programs refuse it. Call it
  // before the first record is written. Only for a new directory.
  Status Upgrade();

 private:
  Directory(std::string path, FileDescriptor lock, Access access);

  Status CheckManifest();
  Status CheckUnused() const;
  Status Begin();
  bool Has(const char* name) const;
  const char* draft_name() const;

  std::string path_;
  FileDescriptor lock_;
  bool importing_;
  bool is_new_ = false;
  // What the manifest is to become, if it has an older format.
  std::string upgraded_manifest_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_DISK_DIRECTORY_H_
