#ifndef LARDER_SERVER_ACCESS_DENIAL_LOG_H_
#define LARDER_SERVER_ACCESS_DENIAL_LOG_H_

#include <algorithm>
#include <cstdint>
#include <mutex>
#include <string>
#include <string_view>
#include <vector>

#include "server/statistics/bounded_log.h"

namespace larder {

// What ACL LOG shows. Thread-safe.
class DenialLog {
 public:
  struct Entry {
    size_t footprint() const {
      return sizeof *this + object.size() + user_name.size() + client.size();
    }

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

  explicit DenialLog(MemoryAccount& account) : log_(account) {}

  // A repeat of a recent entry is counted there, and brings it to the front.
  void Add(Entry entry, size_t max_entries) {
    const std::lock_guard lock(mutex_);
    const auto& entries = log_.entries();
    const auto end = entries.begin() + std::min(std::ssize(entries), kRecentEntries);
    const auto earlier = std::find_if(entries.begin(), end, [&](const Entry& other) {
      return other.reason == entry.reason && other.context == entry.context &&
             other.object == entry.object && other.user_name == entry.user_name &&
             entry.updated_at - other.updated_at <= kRecentMillis;
    });
    const bool is_new = earlier == end;
    entry.id = is_new ? next_id_++ : earlier->id;
    entry.created_at = is_new ? entry.updated_at : earlier->created_at;
    if (!is_new) {
      entry.count += earlier->count;
      log_.Erase(earlier - entries.begin());
    }
    log_.Add(std::move(entry), max_entries);
  }

  // The newest first.
  std::vector<Entry> Latest(size_t count) {
    const std::lock_guard lock(mutex_);
    return log_.Newest(count);
  }

  size_t memory() {
    const std::lock_guard lock(mutex_);
    return log_.bytes();
  }

  void Clear() {
    const std::lock_guard lock(mutex_);
    log_.Trim(0);
  }

 private:
  static constexpr ptrdiff_t kRecentEntries = 10;
  static constexpr int64_t kRecentMillis = 60'000;

  std::mutex mutex_;
  BoundedLog<Entry> log_;
  int64_t next_id_ = 0;
};

}  // namespace larder

#endif  // LARDER_SERVER_ACCESS_DENIAL_LOG_H_
