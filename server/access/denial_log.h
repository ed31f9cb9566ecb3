#ifndef LARDER_SERVER_ACCESS_DENIAL_LOG_H_
#define LARDER_SERVER_ACCESS_DENIAL_LOG_H_

#include <algorithm>
#include <cstdint>
#include <deque>
#include <mutex>
#include <string>
#include <string_view>
#include <vector>

namespace larder {

// What ACL LOG shows. Thread-safe.
class DenialLog {
 public:
  struct Entry {
    // These two are views of constants.
    std::string_view reason;
    std::string_view context;
    std::string object;
    std::string user_name;
    // The line of CLIENT LIST for the latest client that met it.
    std::string client;
    // In milliseconds since 1970.
    int64_t updated_at = 0;

    // Add sets these.
    int64_t created_at = 0;
    int64_t id = 0;
    int64_t count = 1;
  };

  // A repeat of a recent entry is counted there, and brings it to the front.
  void Add(Entry entry, size_t max_entries) {
    const std::lock_guard lock(mutex_);
    const auto end = EndOfFirst(kRecentEntries);
    const auto earlier = std::find_if(entries_.begin(), end, [&](const Entry& other) {
      return other.reason == entry.reason && other.context == entry.context &&
             other.object == entry.object && other.user_name == entry.user_name &&
             entry.updated_at - other.updated_at <= kRecentMillis;
    });
    const bool is_new = earlier == end;
    entry.id = is_new ? next_id_++ : earlier->id;
    entry.created_at = is_new ? entry.updated_at : earlier->created_at;
    if (!is_new) {
      entry.count += earlier->count;
      entries_.erase(earlier);
    }
    entries_.push_front(std::move(entry));
    entries_.erase(EndOfFirst(max_entries), entries_.end());
  }

  // The newest first.
  std::vector<Entry> Latest(size_t count) {
    const std::lock_guard lock(mutex_);
    return {entries_.begin(), EndOfFirst(count)};
  }

  void Clear() {
    const std::lock_guard lock(mutex_);
    entries_.clear();
  }

 private:
  static constexpr size_t kRecentEntries = 10;
  static constexpr int64_t kRecentMillis = 60'000;

  std::deque<Entry>::iterator EndOfFirst(size_t count) {
    return entries_.begin() + static_cast<ptrdiff_t>(std::min(count, entries_.size()));
  }

  std::mutex mutex_;
  std::deque<Entry> entries_;
  int64_t next_id_ = 0;
};

}  // namespace larder

#endif  // LARDER_SERVER_ACCESS_DENIAL_LOG_H_
