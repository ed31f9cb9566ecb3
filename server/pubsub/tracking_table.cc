#include "server/pubsub/tracking_table.h"

#include <algorithm>
#include <cassert>
#include <utility>

namespace larder {

void TrackingTable::Add(std::string_view key, uint64_t client_id) {
  auto row = rows_.lower_bound(key);
  if (row == rows_.end() || row->first != key) {
    row = rows_.emplace_hint(row, key, Readers());
    key_bytes_ += key.size();
  }
  Readers& readers = row->second;
  const auto place = std::ranges::lower_bound(readers, client_id);
  if (place != readers.end() && *place == client_id) return;
  readers.insert(place, client_id);
  ++items_;
}

TrackingTable::Readers TrackingTable::Take(std::string_view key) {
  const auto row = rows_.find(key);
  if (row == rows_.end()) return {};
  Readers readers = std::move(row->second);
  items_ -= readers.size();
  key_bytes_ -= key.size();
  rows_.erase(row);
  return readers;
}

TrackingTable::Row TrackingTable::Evict() {
  assert(keys() > 0);
  const auto next = rows_.upper_bound(last_evicted_);
  last_evicted_ = (next != rows_.end() ? next : rows_.begin())->first;
  return {last_evicted_, Take(last_evicted_)};
}

size_t TrackingTable::bytes() const {
  constexpr size_t kNodeBytes = sizeof(Row) + 4 * sizeof(void*);
  return rows_.size() * kNodeBytes + key_bytes_ + items_ * sizeof(uint64_t);
}

}  // namespace larder
