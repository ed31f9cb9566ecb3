#ifndef LARDER_ENGINE_MAINTENANCE_WASTE_MAP_H_
#define LARDER_ENGINE_MAINTENANCE_WASTE_MAP_H_

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "engine/store/table_summary.h"

namespace larder {

class Store;

// What a tombstone is worth in bytes, for the time that every cursor takes to cross it.
inline constexpr double kTombstoneBytes = 512;

// An estimate of where the table files hold records that are no longer live. The keys are divided
// into regions, one for each file of the deepest level, as that is the least that can be rewritten.
class WasteMap {
 public:
  // From `first` to `last`, both included. An empty one is no bound.
  struct Range {
    std::string first;
    std::string last;
  };

  // With `counts_puts`, each record above the deepest level is taken to replace an older one.
  WasteMap(const Store& store, std::span<const TableSummary> tables, bool counts_puts);

  uint64_t table_bytes() const { return table_bytes_; }
  // How many of those hold deleted records.
  uint64_t deleted_bytes() const;
  // The size of a record in the file where they are largest on average.
  double record_bytes() const;

  // Up to `max_regions` of those that have enough waste to pay for their rewriting, the worst first
  // chosen, and neighbours joined. None unless together they waste `min_waste` bytes.
  std::vector<Range> WorstRanges(size_t max_regions, double min_waste) const;

 private:
  // It ends where the next begins.
  struct Region {
    std::string begin;
    double bytes = 0;
    double record_bytes = 0;
    double waste = 0;
    double deleted_bytes = 0;
  };

  std::span<Region> RegionsOf(std::string_view first, std::string_view last);
  void AddTable(const TableSummary& table);
  void AddZone(const Store& store, const Zone& zone, bool counts_puts);

  std::vector<Region> regions_;
  uint64_t table_bytes_ = 0;
};

}  // namespace larder

#endif  // LARDER_ENGINE_MAINTENANCE_WASTE_MAP_H_
