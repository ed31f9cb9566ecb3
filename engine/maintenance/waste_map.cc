#include "engine/maintenance/waste_map.h"

#include <algorithm>
#include <cassert>
#include <functional>

#include "encoding/keys.h"
#include "engine/store/store.h"

namespace larder {
namespace {

// A region is rewritten once this share of it is waste.
constexpr double kMinWasteShare = 1.0 / 8;

// A key before `key`, with next to nothing in between.
std::string JustBefore(std::string key) {
  assert(!key.empty());
  const auto last = static_cast<uint8_t>(key.back());
  key.pop_back();
  if (last != 0) key.append(1, static_cast<char>(last - 1)).append(16, '\xff');
  return key;
}

}  // namespace

WasteMap::WasteMap(const Store& store, std::span<const TableSummary> tables, bool counts_puts) {
  int deepest = 1;
  for (const TableSummary& table : tables) deepest = std::max(deepest, table.level);
  for (const TableSummary& table : tables) {
    if (table.level == deepest) regions_.push_back({table.smallest});
  }
  std::ranges::sort(regions_, {}, &Region::begin);
  if (regions_.empty()) regions_.emplace_back();
  regions_.front().begin.clear();

  for (const TableSummary& table : tables) AddTable(table);
  for (const TableSummary& table : tables) {
    for (const Zone& zone : table.zones) {
      // The patch log is never overwritten, and the writes that fill it have RocksDB compact it.
      const bool is_log = KindOf(zone.begin) == RecordKind::kPatchLog;
      if (is_log && !counts_puts) continue;
      AddZone(store, zone, counts_puts && table.level < deepest && !is_log);
    }
  }
}

std::span<WasteMap::Region> WasteMap::RegionsOf(std::string_view first, std::string_view last) {
  const auto after = [this](std::string_view key) {
    return std::ranges::upper_bound(regions_, key, std::less<>(), &Region::begin);
  };
  return {after(first) - 1, after(last)};
}

void WasteMap::AddTable(const TableSummary& table) {
  table_bytes_ += table.bytes;
  const auto bytes = static_cast<double>(table.bytes);
  const double record_bytes = bytes / static_cast<double>(std::max<uint64_t>(table.records, 1));
  const std::span<Region> regions = RegionsOf(table.smallest, table.largest);
  for (Region& region : regions) {
    region.bytes += bytes / static_cast<double>(regions.size());
    region.record_bytes = std::max(region.record_bytes, record_bytes);
  }
}

void WasteMap::AddZone(const Store& store, const Zone& zone, bool counts_puts) {
  const auto hidden = static_cast<double>(zone.deletes + (counts_puts ? zone.puts : 0));
  if (hidden == 0 && !zone.deletes_range()) return;
  const auto stored = static_cast<double>(store.EstimateBytes(zone.begin, zone.end));
  const std::span<Region> regions = RegionsOf(zone.begin, JustBefore(zone.end));
  const auto deletes = static_cast<double>(zone.deletes);
  const auto shares = static_cast<double>(regions.size());
  for (Region& region : regions) {
    const auto freed_by = [&](double records) {
      return zone.deletes_range() ? stored : std::min(stored, records * region.record_bytes);
    };
    region.waste += (freed_by(hidden) + deletes * kTombstoneBytes) / shares;
    region.deleted_bytes += freed_by(deletes) / shares;
  }
}

uint64_t WasteMap::deleted_bytes() const {
  double bytes = 0;
  for (const Region& region : regions_) bytes += std::min(region.deleted_bytes, region.bytes);
  return std::min(static_cast<uint64_t>(bytes), table_bytes_);
}

double WasteMap::record_bytes() const {
  return std::ranges::max_element(regions_, {}, &Region::record_bytes)->record_bytes;
}

std::vector<WasteMap::Range> WasteMap::WorstRanges(size_t max_regions, double min_waste) const {
  std::vector<size_t> chosen;
  double waste = 0;
  for (size_t i = 0; i < regions_.size(); ++i) {
    if (regions_[i].waste <= regions_[i].bytes * kMinWasteShare) continue;
    chosen.push_back(i);
    waste += regions_[i].waste;
  }
  if (waste < min_waste) return {};
  std::ranges::sort(chosen, std::greater<>(), [this](size_t i) { return regions_[i].waste; });
  chosen.resize(std::min(chosen.size(), max_regions));
  std::ranges::sort(chosen);

  std::vector<Range> ranges;
  for (const size_t i : chosen) {
    if (i == 0 || !std::ranges::binary_search(chosen, i - 1)) ranges.push_back({regions_[i].begin});
    ranges.back().last = i + 1 < regions_.size() ? JustBefore(regions_[i + 1].begin) : "";
  }
  return ranges;
}

}  // namespace larder
