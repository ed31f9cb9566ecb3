#ifndef LARDER_ENGINE_BULK_BULK_LOAD_H_
#define LARDER_ENGINE_BULK_BULK_LOAD_H_

#include <cstdint>
#include <functional>
#include <map>
#include <set>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "encoding/status.h"
#include "engine/bulk/record_sorter.h"
#include "engine/record/record.h"

namespace rocksdb {
class DB;
}

namespace larder {

// Fills a new store from one importer's commit groups, at the cost of one sort. A record goes one
// of three ways:
//
//   - Most are written once and never read, in random order. They are sorted, and become table
//     files at the end. Until then they read as absent, so a repeated key or field is found only
//     when the two meet in the sort.
//   - The pages and chunks of an object too large for one transaction may be read and written
//     again, but come nearly in order. They go to the store as usual.
//   - The catalog and the function libraries wait in memory.
//
// Calls do not overlap.
class BulkLoad {
 public:
  explicit BulkLoad(rocksdb::DB& db);

  bool IsInStore(std::string_view key) const;
  // For a key that is not in the store.
  Record Read(std::string_view key) const;

  // Takes a group's records, and returns those that belong in the store.
  StatusOr<std::vector<Record>> Divert(std::span<const Record> records);

  // Adds all that was diverted to the store. It is the last call.
  Status Finish();

 private:
  rocksdb::DB& db_;
  RecordSorter sorter_;
  std::map<std::string, Record, std::less<>> held_;
  // The objects that have spilled and are not yet committed.
  std::set<uint64_t> spilled_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_BULK_BULK_LOAD_H_
