#include "engine/disk/redis_files.h"

#include <fcntl.h>
#include <fmt/core.h>

#include <filesystem>

#include "encoding/rdb/format.h"
#include "encoding/rdb/reader.h"
#include "encoding/text.h"
#include "engine/disk/files.h"

namespace larder {
namespace {

constexpr std::string_view kImport = "larder-dump import --dir NEW --input";

// Also dump.rdb.gz and appendonly.aof.1.base.rdb.
bool HasExtension(const std::string& name, const std::string& extension) {
  return name.ends_with(extension) || name.find(extension + ".") != std::string::npos;
}

bool StartsAsSnapshot(const std::string& path) {
  std::error_code ignored;
  if (!std::filesystem::is_regular_file(path, ignored)) return false;
  const StatusOr<File> file = File::Open(path, O_RDONLY);
  return file.ok() && rdb::LooksLikeSnapshot(file->Read(0, rdb::kHeaderSize).value_or(""));
}

}  // namespace

std::vector<std::string> DescribeRedisFiles(const std::string& directory,
                                            const RedisFileNames& names) {
  std::vector<std::string> logs;
  std::vector<std::string> snapshots;
  for (const std::string& name : ListFolder(directory).value_or(std::vector<std::string>())) {
    const std::string path = std::filesystem::path(directory) / name;
    if (name == names.append_only_file || name == names.append_only_folder ||
        name == RedisFileNames().append_only_folder || HasExtension(name, ".aof")) {
      logs.push_back(fmt::format(
          "{} holds Redis's append-only data in {}: start Redis on it with `--appendonly yes`, run "
          "`redis-cli --rdb dump.rdb` and `{} dump.rdb`, then start Larder on NEW",
          directory, Quote(name), kImport));
    } else if (name == names.snapshot || HasExtension(name, ".rdb") || StartsAsSnapshot(path)) {
      snapshots.push_back(
          fmt::format("{} holds Redis's data: run `{} {}`, then start Larder on NEW", directory,
                      kImport, Quote(path)));
    }
  }
  logs.insert(logs.end(), snapshots.begin(), snapshots.end());
  return logs;
}

}  // namespace larder
