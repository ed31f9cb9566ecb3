#include "engine/recovery/salvage_copy.h"

#include <fmt/core.h>
#include <rocksdb/env.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>

#include "encoding/text.h"
#include "engine/recovery/log_format.h"
#include "engine/rocksdb_support/convert_status.h"

namespace larder {
namespace {

namespace fs = std::filesystem;

constexpr const char* kManifestName = "MANIFEST-000001";

rocksdb::Env& RealEnv() { return *rocksdb::Env::Default(); }

}  // namespace

SalvageCopy::SalvageCopy(std::function<void(std::string_view)> report)
    : report_(std::move(report)) {}

SalvageCopy::~SalvageCopy() {
  std::error_code ignored;
  if (!folder_.empty()) fs::remove_all(folder_, ignored);
}

Status SalvageCopy::Make(const std::string& dir, const std::string& scratch_folder) {
  ASSIGN_OR_RETURN(original_, Directory::Open(dir, Access::kReadOnly));
  source_ = original_->store_path();
  std::string folder = scratch_folder + "/larder-salvage-XXXXXX";
  if (mkdtemp(folder.data()) == nullptr) return SystemError("cannot write to " + scratch_folder);
  folder_ = folder;
  return Fill();
}

Status SalvageCopy::Fill() {
  ASSIGN_OR_RETURN(Directory directory, Directory::Open(folder_, Access::kReadWrite));
  RETURN_IF_ERROR(directory.Establish());
  store_ = directory.store_path();
  const StoreFiles files = ReadStoreFiles(RealEnv(), source_);
  ASSIGN_OR_RETURN(const bool is_cut_short, LacksNewerTables(files));
  if (files.manifest_damage.ok() && !is_cut_short) return FollowManifest(files);

  Report(fmt::format(
      "doubtful: every key, for nothing says which files belong to the store: {}",
      MessageOf(files.manifest_damage.ok() ? files.log_damage : files.manifest_damage)));
  is_ageless_ = true;
  return DoWithoutManifest();
}

// Whether the writes that the logs lack may be in tables that the MANIFEST does not know.
StatusOr<bool> SalvageCopy::LacksNewerTables(const StoreFiles& files) const {
  const auto is_used = [](const StoreFiles::File& log) { return log.usable_bytes != 0; };
  if (files.log_damage.ok() || std::ranges::any_of(files.logs, is_used)) return false;
  ASSIGN_OR_RETURN(const std::vector<uint64_t> tables, ListFiles(RealEnv(), source_, ".sst"));
  return !tables.empty() && files.tables.lower_bound(tables.back()) == files.tables.end();
}

Status SalvageCopy::FollowManifest(const StoreFiles& files) {
  if (!files.log_damage.ok()) {
    Report(
        fmt::format("lost: the latest writes, so every key is as it was at an earlier moment: {}",
                    MessageOf(files.log_damage)));
  }
  for (const StoreFiles::File& log : files.logs) {
    RETURN_IF_ERROR(CopyLog(log.path, log.usable_bytes));
  }
  std::string manifest = files.manifest_contents;
  for (const auto& [number, table] : files.tables) {
    ASSIGN_OR_RETURN(const bool linked, TryLink(number, table));
    if (linked) continue;
    left_out_.push_back(table);
    AppendLogRecord(manifest, EncodeTableRemoval(number, table));
  }
  return WriteManifest(manifest);
}

Status SalvageCopy::DoWithoutManifest() {
  ASSIGN_OR_RETURN(const std::vector<uint64_t> logs, ListFiles(RealEnv(), source_, ".log"));
  for (const uint64_t number : logs) {
    const std::string path = LogPath(source_, number);
    const LogExtent extent = ScanLog(RealEnv(), path, [](std::string_view) { return true; });
    RETURN_IF_ERROR(CopyLog(path, extent.whole_bytes));
    if (extent.damage.ok()) continue;
    Report(fmt::format("lost: the latest writes: {}", MessageOf(extent.damage)));
    break;
  }
  std::map<uint64_t, StoreFiles::Table> tables;
  ASSIGN_OR_RETURN(const std::vector<uint64_t> numbers, ListFiles(RealEnv(), source_, ".sst"));
  for (const uint64_t number : numbers) {
    StoreFiles::Table table{.smallest = std::string(1, '\0'), .largest = "\xff"};
    RETURN_IF_ERROR(Convert(RealEnv().GetFileSize(TablePath(source_, number), &table.bytes)));
    ASSIGN_OR_RETURN(const bool linked, TryLink(number, table));
    if (linked) tables[number] = table;
  }
  std::string manifest;
  AppendLogRecord(manifest, EncodeAgelessTables(tables));
  return WriteManifest(manifest);
}

StatusOr<bool> SalvageCopy::TryLink(uint64_t number, const StoreFiles::Table& table) {
  const std::string path = TablePath(source_, number);
  if (const Status probe = ProbeTable(RealEnv(), path, table); !probe.ok()) {
    Report(fmt::format("lost: a table with records from {} to {}, and any keys only it had: {}",
                       Quote(table.smallest), Quote(table.largest), MessageOf(probe)));
    return false;
  }
  std::error_code error;
  const fs::path target = fs::absolute(path, error);
  if (symlink(target.c_str(), TablePath(store_, number).c_str()) == 0) return true;
  return SystemError("cannot make a link in " + store_);
}

Status SalvageCopy::CopyLog(const std::string& path, uint64_t bytes) const {
  if (bytes == 0) return OkStatus();
  const fs::path copy = store_ / fs::path(path).filename();
  std::error_code error;
  fs::copy_file(path, copy, error);
  if (!error) fs::permissions(copy, fs::perms::owner_read | fs::perms::owner_write, error);
  if (!error) fs::resize_file(copy, bytes, error);
  return error ? IoError(fmt::format("cannot copy {}: {}", path, error.message())) : OkStatus();
}

Status SalvageCopy::WriteManifest(const std::string& contents) const {
  const auto write = [this](std::string_view name, const std::string& bytes) {
    return Convert(
        rocksdb::WriteStringToFile(&RealEnv(), bytes, fmt::format("{}/{}", store_, name)));
  };
  RETURN_IF_ERROR(write(kManifestName, contents));
  return write("CURRENT", fmt::format("{}\n", kManifestName));
}

bool SalvageCopy::MayBeStale(std::string_view first, std::string_view last) const {
  return std::ranges::any_of(left_out_, [&](const StoreFiles::Table& table) {
    return table.smallest <= last && first <= table.largest;
  });
}

void SalvageCopy::Report(std::string line) const {
  if (const size_t at = line.find(store_); at != std::string::npos) {
    line.replace(at, store_.size(), source_);
  }
  has_reported_ = true;
  report_(line);
}

}  // namespace larder
