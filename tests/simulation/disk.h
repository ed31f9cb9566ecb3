#ifndef LARDER_TESTS_SIMULATION_DISK_H_
#define LARDER_TESTS_SIMULATION_DISK_H_

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "engine/system/mutex.h"
#include "tests/simulation/chance.h"

namespace rocksdb {
class FileSystem;
}

namespace larder::simulation {

// Files in memory, which know what a power cut would leave of them. A file's bytes are safe once it
// is synced, and its name once its folder is. Folders themselves are always safe. Several threads
// may read, or one may write.
class Disk {
 public:
  // What the error of each failed operation says.
  static constexpr const char* kFailure = "Input/output error";

  enum class Operation { kCreate, kWrite, kSync, kRename, kLink, kDelete };
  enum class Outcome { kDone, kFailed, kIgnored };
  // Is asked before each operation that changes anything.
  using Hook = std::function<Outcome(Operation, std::string_view path, size_t bytes)>;
  // Is asked before each read whether it fails. The calls come one at a time, but while RocksDB
  // opens its tables they come from several threads, in an order that is fixed only for each file.
  using ReadHook = std::function<bool(std::string_view path)>;

  struct File {
    std::string bytes;
    size_t synced_bytes = 0;
    // After a failed sync Linux forgets which pages were dirty, so no later one makes up for it.
    bool sync_has_failed = false;
    // What it held before it was overwritten in place.
    std::optional<std::string> earlier_bytes;
  };

  // Gives a file a name, takes one away, or both.
  struct NameChange {
    std::string added;
    std::string removed;
    uint64_t file = 0;
  };

  using Names = std::map<std::string, uint64_t>;

  struct State {
    std::string& operator[](const std::string& path) { return files.at(names.at(path)).bytes; }
    // The paths that end with `suffix`, in order.
    std::vector<std::string> Paths(std::string_view suffix = {}) const;

    // Of the changes to names that were not synced, the first few survive. So does a prefix of each
    // file's unsynced bytes, which zeros may follow.
    State AfterPowerCut(Chance& chance) const;

    void Change(NameChange change);
    void SyncFolder(std::string_view folder);
    void RenameFolder(const std::string& from, const std::string& to);
    // Drops, for good, all that is not in `folder`. REQUIRES: no such file is open.
    void KeepOnly(const std::string& folder);

    std::map<uint64_t, File> files;
    uint64_t last_file = 0;
    Names names;
    Names synced_names;
    std::vector<NameChange> unsynced_changes;
  };

  // It must not outlive the disk.
  std::shared_ptr<rocksdb::FileSystem> NewFileSystem();

  bool ReadFails(std::string_view path);

  // May be replaced while no file is open.
  State state;
  Hook hook = [](Operation, std::string_view, size_t) { return Outcome::kDone; };
  ReadHook read_hook = [](std::string_view) { return false; };

 private:
  Mutex read_mutex_;
};

}  // namespace larder::simulation

#endif  // LARDER_TESTS_SIMULATION_DISK_H_
