#include "engine/store/table_summary.h"

#include <rocksdb/db.h>
#include <rocksdb/table_properties.h>

#include "encoding/bytes.h"
#include "encoding/keys.h"
#include "engine/store/store_options.h"

namespace larder {
namespace {

// The table property. For each zone: begin and end with varint lengths, puts and deletes as
// varints.
constexpr const char* kZonesProperty = "larder.zones";

constexpr size_t kMaxBoundBytes = 64;
// A zone ends with its kind of record, with its object or database once it has the smaller number
// of records, and in any case at the larger.
constexpr uint64_t kSmallZone = 1024;
constexpr uint64_t kLargeZone = 16384;

// The kind and the id that a key starts with.
std::string_view OwnerOf(std::string_view key) {
  return key.size() < 2 ? key : key.substr(0, 2 + static_cast<uint8_t>(key[1]));
}

class ZoneRecorder : public rocksdb::TablePropertiesCollector {
 public:
  explicit ZoneRecorder(bool last_level) : last_level_(last_level) {}

  const char* Name() const override { return kZonesProperty; }
  rocksdb::UserCollectedProperties GetReadableProperties() const override { return {}; }

  rocksdb::Status AddUserKey(const rocksdb::Slice& key, const rocksdb::Slice& value,
                             rocksdb::EntryType type, rocksdb::SequenceNumber /*sequence*/,
                             uint64_t /*file_size*/) override {
    const std::string_view bound = key.ToStringView().substr(0, kMaxBoundBytes);
    if (type == rocksdb::kEntryRangeDeletion) {
      Append({key.ToString(), value.ToString()});
    } else if (type != rocksdb::kEntryPut || !last_level_) {
      Count(bound, type == rocksdb::kEntryPut);
    }
    return rocksdb::Status::OK();
  }

  rocksdb::Status Finish(rocksdb::UserCollectedProperties* properties) override {
    CloseZone();
    properties->emplace(kZonesProperty, encoded_);
    return rocksdb::Status::OK();
  }

 private:
  void Count(std::string_view key, bool put) {
    if (key.empty() || key.front() == '\xff') return;  // no record's key, and it has no PrefixEnd
    const uint64_t size = open_.puts + open_.deletes;
    if (size == 0 || size == kLargeZone || KindOf(key) != KindOf(last_) ||
        (size >= kSmallZone && OwnerOf(key) != OwnerOf(last_))) {
      CloseZone();
      open_.begin = key;
    }
    last_ = key;
    ++(put ? open_.puts : open_.deletes);
  }

  void CloseZone() {
    if (open_.begin.empty()) return;
    open_.end = PrefixEnd(last_);
    Append(open_);
    open_ = {};
  }

  void Append(const Zone& zone) {
    AppendSized(encoded_, zone.begin);
    AppendSized(encoded_, zone.end);
    AppendVarint(encoded_, zone.puts);
    AppendVarint(encoded_, zone.deletes);
  }

  // A put in the last level hides nothing, and properties stay in memory.
  const bool last_level_;
  Zone open_;
  std::string last_;
  std::string encoded_;
};

class ZoneRecorderFactory : public rocksdb::TablePropertiesCollectorFactory {
 public:
  const char* Name() const override { return kZonesProperty; }

  rocksdb::TablePropertiesCollector* CreateTablePropertiesCollector(Context context) override {
    return new ZoneRecorder(context.level_at_creation == kLastLevel);
  }
};

std::vector<Zone> ZonesIn(const rocksdb::UserCollectedProperties& properties) {
  std::vector<Zone> zones;
  const auto found = properties.find(kZonesProperty);
  if (found == properties.end()) return zones;
  for (ByteReader reader(found->second); !reader.empty();) {
    Zone zone{std::string(reader.Sized()), std::string(reader.Sized()), reader.Varint(),
              reader.Varint()};
    if (reader.ok() && zone.begin < zone.end) zones.push_back(std::move(zone));
  }
  return zones;
}

}  // namespace

std::shared_ptr<rocksdb::TablePropertiesCollectorFactory> NewZoneRecorder() {
  return std::make_shared<ZoneRecorderFactory>();
}

std::vector<TableSummary> SummarizeTables(rocksdb::DB& db) {
  std::vector<rocksdb::LiveFileMetaData> files;
  db.GetLiveFilesMetaData(&files);
  // A file that has no properties here has been compacted away in between.
  rocksdb::TablePropertiesCollection properties;
  db.GetPropertiesOfAllTables(&properties).PermitUncheckedError();

  std::vector<TableSummary> tables;
  for (const rocksdb::LiveFileMetaData& file : files) {
    const auto found = properties.find(file.db_path + file.name);
    if (found == properties.end()) continue;
    const rocksdb::TableProperties& table = *found->second;
    tables.push_back({file.level, file.smallestkey, file.largestkey, file.size, table.num_entries,
                      ZonesIn(table.user_collected_properties), file.name,
                      table.compression_name == "ZSTD" ? Compression::kTight : Compression::kQuick,
                      table.raw_key_size + table.raw_value_size});
  }
  return tables;
}

}  // namespace larder
