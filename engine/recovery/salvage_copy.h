#ifndef LARDER_ENGINE_RECOVERY_SALVAGE_COPY_H_
#define LARDER_ENGINE_RECOVERY_SALVAGE_COPY_H_

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "encoding/status.h"
#include "engine/disk/directory.h"
#include "engine/recovery/store_files.h"

namespace larder {

// A temporary directory that opens where a damaged one does not. It has links to the tables that
// can be opened, and copies of what is sound in the logs and the MANIFEST. The original is only
// read.
class SalvageCopy {
 public:
  // `report` hears of each loss and each doubt, as a line that starts with "lost:" or "doubtful:".
  explicit SalvageCopy(std::function<void(std::string_view line)> report);
  ~SalvageCopy();

  // Makes the copy of `dir` inside `scratch_folder`.
  Status Make(const std::string& dir, const std::string& scratch_folder);

  const std::string& path() const { return folder_; }
  // Nothing tells which of its tables are newer. A look-up goes by the ages of the tables, but a
  // compaction by those of the records, so such a copy must be compacted before it is read.
  bool is_ageless() const { return is_ageless_; }

  // Whether a table that was left out may have had records from `first` to `last`. A read there may
  // then succeed with what had been overwritten or deleted.
  bool MayBeStale(std::string_view first, std::string_view last) const;

  // Reports a line, in which the copy's files get the paths of the originals.
  void Report(std::string line) const;
  bool has_reported() const { return has_reported_; }

 private:
  Status Fill();
  Status FollowManifest(const StoreFiles& files);
  Status DoWithoutManifest();
  StatusOr<bool> LacksNewerTables(const StoreFiles& files) const;
  StatusOr<bool> TryLink(uint64_t number, const StoreFiles::Table& table);
  Status CopyLog(const std::string& path, uint64_t bytes) const;
  Status WriteManifest(const std::string& contents) const;

  const std::function<void(std::string_view)> report_;
  mutable bool has_reported_ = false;
  bool is_ageless_ = false;
  std::optional<Directory> original_;
  std::string folder_;
  // RocksDB's folders, in the original and here.
  std::string source_;
  std::string store_;
  std::vector<StoreFiles::Table> left_out_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_RECOVERY_SALVAGE_COPY_H_
