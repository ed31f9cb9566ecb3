#ifndef LARDER_ENGINE_STORE_TABLE_SUMMARY_H_
#define LARDER_ENGINE_STORE_TABLE_SUMMARY_H_

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

namespace rocksdb {
class DB;
class TablePropertiesCollectorFactory;
}  // namespace rocksdb

namespace larder {

// A part of a table file, which lies within [begin, end).
struct Zone {
  std::string begin;
  std::string end;
  uint64_t puts = 0;
  uint64_t deletes = 0;

  // With neither puts nor deletes it stands for a range tombstone.
  bool deletes_range() const { return puts == 0 && deletes == 0; }
};

// How table files are written. A flushed one, which is short-lived, is never compressed.
enum class Compression {
  // LZ4, or none in the first level: for when compaction must keep up with many writes.
  kQuick,
  // Zstandard, which takes about three times as long to compact.
  kTight,
};

// One of the store's table files. Its zones say where it may hide older records. They are kept in
// the file itself, so what waits for compaction is known after any restart. They are only a hint.
struct TableSummary {
  // Level 0 is the newest.
  int level = 0;
  std::string smallest;
  std::string largest;
  uint64_t bytes = 0;
  uint64_t records = 0;
  std::vector<Zone> zones;
  std::string name = {};
  Compression compression = Compression::kQuick;
  // Of its keys and values, uncompressed.
  uint64_t raw_bytes = 0;
};

// Writes the zones into each new table file.
std::shared_ptr<rocksdb::TablePropertiesCollectorFactory> NewZoneRecorder();

std::vector<TableSummary> SummarizeTables(rocksdb::DB& db);

}  // namespace larder

#endif  // LARDER_ENGINE_STORE_TABLE_SUMMARY_H_
