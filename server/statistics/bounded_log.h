#ifndef LARDER_SERVER_STATISTICS_BOUNDED_LOG_H_
#define LARDER_SERVER_STATISTICS_BOUNDED_LOG_H_

#include <algorithm>
#include <cstddef>
#include <deque>
#include <utility>
#include <vector>

#include "engine/memory/memory_account.h"

namespace larder {

// The latest entries of a log in memory, the newest first. They hold what clients have sent, so
// their bytes are bounded as well as their number. An Entry has footprint(). Not thread-safe.
template <typename Entry>
class BoundedLog {
 public:
  explicit BoundedLog(MemoryAccount& account)
      : account_(account), charge_(account, MemoryUse::kRegistrations) {}

  const std::deque<Entry>& entries() const { return entries_; }
  size_t bytes() const { return charge_.bytes(); }

  void Add(Entry entry, size_t max_entries) {
    charge_.Set(bytes() + entry.footprint());
    entries_.push_front(std::move(entry));
    Trim(max_entries);
  }

  void Erase(size_t index) {
    charge_.Set(bytes() - entries_[index].footprint());
    entries_.erase(entries_.begin() + static_cast<ptrdiff_t>(index));
  }

  void Trim(size_t max_entries) {
    constexpr size_t kPartsOfRoom = 16;
    while (entries_.size() > max_entries || bytes() > account_.room() / kPartsOfRoom) {
      Erase(entries_.size() - 1);
    }
  }

  std::vector<Entry> Newest(size_t count) const {
    const auto size = static_cast<ptrdiff_t>(std::min(count, entries_.size()));
    return {entries_.begin(), entries_.begin() + size};
  }

 private:
  const MemoryAccount& account_;
  MemoryCharge charge_;
  std::deque<Entry> entries_;
};

}  // namespace larder

#endif  // LARDER_SERVER_STATISTICS_BOUNDED_LOG_H_
