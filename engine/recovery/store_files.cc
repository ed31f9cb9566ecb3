#include "engine/recovery/store_files.h"

#include <fmt/core.h>
#include <rocksdb/cache.h>
#include <rocksdb/env.h>
#include <rocksdb/filter_policy.h>
#include <rocksdb/sst_file_reader.h>
#include <rocksdb/table.h>

#include <algorithm>
#include <array>
#include <bit>
#include <charconv>
#include <cstring>

#include "encoding/bytes.h"
#include "encoding/text.h"
#include "engine/recovery/log_format.h"
#include "engine/rocksdb_support/convert_status.h"
#include "engine/rocksdb_support/versions.h"

namespace larder {
namespace {

// A record of the MANIFEST is a series of fields, each of which starts with its tag as a varint.
enum Tag : uint64_t {
  kComparator = 1,
  kFirstLog = 2,
  kNextFile = 3,
  kLastSequence = 4,
  kRemovedTable = 6,
  kPreviousLog = 9,
  kOldestKeptLog = 10,
  kAddedTable = 103,
  kLastColumnFamily = 203,
  // A tag with this bit has a value with a length, which a reader may pass over.
  kOptional = 1 << 13,
};
constexpr uint64_t kEndOfTable = 1;
// The highest kind of write that Larder makes.
constexpr uint8_t kRangeDeletion = 0xf;

void AppendVarints(std::string& out, std::initializer_list<uint64_t> values) {
  for (const uint64_t value : values) AppendVarint(out, value);
}

// In a table, a key is followed by eight bytes with the number and the kind of its write.
std::string RecordKeyOf(std::string_view stored) {
  return std::string(stored.substr(0, stored.size() - sizeof(uint64_t)));
}

// RocksDB does not always name the table that it finds damaged.
Status Blame(const std::string& path, const rocksdb::Status& status) {
  if (status.ok() || status.IsIOError()) return Convert(status);
  return Damaged(fmt::format("{} is damaged: {}", path, status.ToString()));
}

class StoreFilesReader {
 public:
  StoreFilesReader(rocksdb::Env& env, const std::string& store) : env_(env), store_(store) {}

  StoreFiles Read() && {
    files_.manifest_damage = ReadManifest();
    if (files_.manifest_damage.ok()) files_.log_damage = ReadLogs();
    return std::move(files_);
  }

 private:
  Status ReadManifest() {
    const std::string pointer = store_ + "/CURRENT";
    std::string name;
    RETURN_IF_ERROR(Convert(rocksdb::ReadFileToString(&env_, pointer, &name)));
    if (!name.starts_with("MANIFEST-") || !name.ends_with('\n')) {
      return Damaged(pointer + " is damaged");
    }
    name.pop_back();
    const std::string path = fmt::format("{}/{}", store_, name);
    if (name.find('\0') != std::string::npos || env_.FileExists(path).IsNotFound()) {
      return Damaged(fmt::format("{} names {}, which is missing", pointer, Quote(name)));
    }
    bool understood = true;
    const LogExtent extent =
        ScanLog(env_, path, [&](std::string_view edit) { return understood = Apply(edit); });
    files_.manifest = {path, extent.whole_bytes, extent.file_bytes};
    RETURN_IF_ERROR(extent.damage);
    if (extent.whole_bytes == 0) return Damaged(path + " is damaged: it has no record");
    return understood ? OkStatus() : Damaged(path + " has a record that Larder does not write");
  }

  bool Apply(std::string_view record) {
    std::string edit(record);
    ByteReader fields(edit);
    while (!fields.empty()) {
      switch (const uint64_t tag = fields.Varint()) {
        case kFirstLog: first_log_ = std::max(first_log_, fields.Varint()); break;
        case kLastSequence: sequence_ = std::max(sequence_, fields.Varint()); break;
        case kAddedTable: AddTable(fields, edit); break;
        case kRemovedTable:
          fields.Varint();
          files_.tables.erase(fields.Varint());
          break;
        case kNextFile:
        case kPreviousLog:
        case kOldestKeptLog:
        case kLastColumnFamily: fields.Varint(); break;
        default:
          if (tag != kComparator && (tag & kOptional) == 0) return false;
          fields.Sized();
      }
    }
    AppendLogRecord(files_.manifest_contents, edit);
    return fields.ok();
  }

  void AddTable(ByteReader& fields, std::string& edit) {
    const uint64_t level = fields.Varint();
    const uint64_t number = fields.Varint();
    files_.tables[number] = {level, fields.Varint(), ReadBound(fields, edit),
                             ReadBound(fields, edit)};
    // The numbers of its first and last writes, then fields with lengths.
    fields.Varint();
    fields.Varint();
    while (fields.ok() && fields.Varint() != kEndOfTable) fields.Sized();
  }

  // Where a compaction cuts a range deletion, RocksDB 8.1 to 10.8 can give the table's bound a kind
  // one above the highest that they know, which older versions take for damage. In `edit` it
  // becomes a range deletion's, which has the same place among Larder's writes.
  std::string ReadBound(ByteReader& fields, std::string& edit) {
    const std::string_view stored = fields.Sized();
    std::string key = RecordKeyOf(stored);
    if (key.size() < stored.size() && static_cast<uint8_t>(stored[key.size()]) > kRangeDeletion) {
      edit[&stored[key.size()] - edit.data()] = kRangeDeletion;
      files_.manifest_is_translated = true;
    }
    return key;
  }

  // RocksDB starts a new log without syncing the one before. So a power cut can leave writes that
  // come after a gap, and they must go as well.
  Status ReadLogs() {
    ASSIGN_OR_RETURN(std::vector<uint64_t> numbers, ListFiles(env_, store_, ".log"));
    std::erase_if(numbers, [this](uint64_t number) { return number < first_log_; });
    Status damage;
    for (const uint64_t number : numbers) {
      const std::string path = LogPath(store_, number);
      const bool ended = met_gap_ || !damage.ok();
      const LogExtent extent =
          ScanLog(env_, path, [&](std::string_view batch) { return !ended && Follow(batch); });
      files_.logs.push_back({path, extent.whole_bytes, extent.file_bytes});
      damage.Update(extent.damage);
      if (ended || !met_gap_) continue;
      // No power cut leaves a gap within a log, or takes a whole log and spares a later one.
      if (extent.whole_bytes != 0) damage.Update(LossError(path + " has a gap"));
      if (files_.logs.size() == 1) damage.Update(LossError(MissingLog()));
    }
    RETURN_IF_ERROR(damage);
    return sequence_ >= ReadSyncMark() ? OkStatus() : LossError(Suspects());
  }

  // A batch starts with the number of its first write in eight bytes and its count of writes in
  // four, each lowest byte first.
  bool Follow(std::string_view batch) {
    uint64_t first = 0;
    uint32_t count = 0;
    if (batch.size() >= sizeof first + sizeof count) {
      std::memcpy(&first, batch.data(), sizeof first);
      std::memcpy(&count, batch.data() + sizeof first, sizeof count);
    }
    met_gap_ = first == 0 || first > sequence_ + 1;
    if (!met_gap_) sequence_ = std::max(sequence_, first + count - 1);
    return !met_gap_;
  }

  uint64_t ReadSyncMark() const {
    std::string bytes;
    rocksdb::ReadFileToString(&env_, SyncMarkPath(store_), &bytes).PermitUncheckedError();
    const uint64_t sequence = ByteReader(bytes).Fixed64();
    return bytes == EncodeSyncMark(sequence) ? sequence : 0;
  }

  // The MANIFEST gives only the lowest number that the first log can have.
  std::string MissingLog() const {
    return fmt::format("the first log from {} on is missing, or {} is cut short",
                       LogPath(store_, first_log_), files_.manifest.path);
  }

  // The last log with writes in the history, and those after it.
  std::string Suspects() const {
    std::string paths;
    bool has_writes = false;
    for (const StoreFiles::File& log : files_.logs) {
      has_writes |= log.usable_bytes != 0;
      paths = log.usable_bytes != 0 || paths.empty() ? log.path : paths + " or " + log.path;
    }
    if (paths.empty()) return MissingLog();
    return paths + " is cut short, or " + (has_writes ? "a later log is missing" : MissingLog());
  }

  Status LossError(std::string_view cause) const {
    return Damaged(fmt::format("writes after number {} are lost: {}", sequence_, cause));
  }

  rocksdb::Env& env_;
  const std::string& store_;
  StoreFiles files_;
  uint64_t first_log_ = 0;
  // Every write up to this one is there.
  uint64_t sequence_ = 0;
  bool met_gap_ = false;
};

}  // namespace

StoreFiles ReadStoreFiles(rocksdb::Env& env, const std::string& store) {
  return StoreFilesReader(env, store).Read();
}

StatusOr<std::vector<uint64_t>> ListFiles(rocksdb::Env& env, const std::string& store,
                                          std::string_view extension) {
  std::vector<std::string> names;
  RETURN_IF_ERROR(Convert(env.GetChildren(store, &names)));
  std::vector<uint64_t> numbers;
  for (const std::string& name : names) {
    uint64_t number = 0;
    const auto [rest, error] = std::from_chars(name.data(), name.data() + name.size(), number);
    if (error == std::errc() && rest == extension) numbers.push_back(number);
  }
  std::ranges::sort(numbers);
  return numbers;
}

std::string LogPath(const std::string& store, uint64_t number) {
  return fmt::format("{}/{:06}.log", store, number);
}

std::string TablePath(const std::string& store, uint64_t number) {
  return fmt::format("{}/{:06}.sst", store, number);
}

Status CheckTableEnd(rocksdb::Env& env, const std::string& path, const StoreFiles::Table& table) {
  if (env.FileExists(path).IsNotFound()) return Damaged(path + " is missing");
  uint64_t bytes = 0;
  RETURN_IF_ERROR(Convert(env.GetFileSize(path, &bytes)));
  if (bytes != table.bytes) {
    return Damaged(fmt::format("{} has {} bytes, not {}", path, bytes, table.bytes));
  }
  // A table ends with its version in four bytes, lowest first, and a magic number in eight.
  constexpr size_t kEndBytes = 12;
  std::unique_ptr<rocksdb::SequentialFile> file;
  RETURN_IF_ERROR(Convert(env.NewSequentialFile(path, &file, {})));
  RETURN_IF_ERROR(Convert(file->Skip(bytes - std::min(bytes, kEndBytes))));
  std::array<char, sizeof kTableFormatVersion> version{};
  rocksdb::Slice read;
  RETURN_IF_ERROR(Convert(file->Read(version.size(), &read, version.data())));
  if (std::bit_cast<uint32_t>(version) == kTableFormatVersion) return OkStatus();
  return Damaged(path + " is damaged in its footer");
}

Status ProbeTable(rocksdb::Env& env, const std::string& path, const StoreFiles::Table& table) {
  RETURN_IF_ERROR(CheckTableEnd(env, path, table));
  rocksdb::Options options;
  options.env = &env;
  return Blame(path, rocksdb::SstFileReader(options).Open(path));
}

Status VerifyTable(rocksdb::Env& env, const std::string& path) {
  // VerifyChecksum leaves out the filter's partitions. Open reads them if it is given any of
  // RocksDB's own kinds of filter.
  rocksdb::BlockBasedTableOptions layout;
  layout.filter_policy.reset(rocksdb::NewBloomFilterPolicy(10));
  layout.block_cache = rocksdb::NewLRUCache(1 << 20, /*num_shard_bits=*/0);
  rocksdb::Options options;
  options.env = &env;
  options.table_factory.reset(rocksdb::NewBlockBasedTableFactory(layout));
  rocksdb::SstFileReader reader(options);
  RETURN_IF_ERROR(Blame(path, reader.Open(path)));
  return Blame(path, reader.VerifyChecksum());
}

std::string EncodeTableRemoval(uint64_t number, const StoreFiles::Table& table) {
  std::string edit;
  AppendVarints(edit, {kRemovedTable, table.level, number});
  return edit;
}

std::string EncodeAgelessTables(const std::map<uint64_t, StoreFiles::Table>& tables) {
  constexpr uint64_t kAfterAnyWrite = uint64_t{1} << 52;
  const std::string put_at_zero("\1\0\0\0\0\0\0\0", sizeof(uint64_t));
  const uint64_t next_file = tables.empty() ? 2 : tables.rbegin()->first + 2;
  std::string edit;
  AppendVarints(edit, {kFirstLog, 0, kNextFile, next_file, kLastSequence, kAfterAnyWrite});
  for (const auto& [number, table] : tables) {
    AppendVarints(edit, {kAddedTable, table.level, number, table.bytes});
    AppendSized(edit, table.smallest + put_at_zero);
    AppendSized(edit, table.largest + put_at_zero);
    AppendVarints(edit, {0, 0, kEndOfTable});
  }
  return edit;
}

std::string SyncMarkPath(const std::string& store) { return store + "/SYNCED"; }

std::string EncodeSyncMark(uint64_t sequence) {
  std::string bytes;
  AppendFixed64(bytes, sequence);
  AppendFixed64(bytes, ~sequence);
  return bytes;
}

Status WriteSyncMark(rocksdb::Env& env, const std::string& store, uint64_t sequence) {
  return Convert(rocksdb::WriteStringToFile(&env, EncodeSyncMark(sequence), SyncMarkPath(store),
                                            /*should_sync=*/true));
}

}  // namespace larder
