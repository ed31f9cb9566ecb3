#ifndef LARDER_ENGINE_CACHE_SCAN_PLACES_H_
#define LARDER_ENGINE_CACHE_SCAN_PLACES_H_

#include <cstdint>
#include <list>
#include <optional>
#include <string>
#include <string_view>
#include <unordered_map>

#include "engine/system/mutex.h"

namespace larder {

// The keys at which recent scans stopped, in bounded memory. Places that have been used are
// forgotten first, so that a fast scan does not push out a slow one. Thread-safe.
class ScanPlaces {
 public:
  // `place` is the hash of `key` that a cursor carries. A very long key is not kept.
  void Remember(uint64_t place, std::string_view key);
  // The key at `place`, or nothing if it has been forgotten.
  std::optional<std::string> Use(uint64_t place);

 private:
  struct Place {
    uint64_t place;
    std::string key;
    bool used = false;
  };
  using Places = std::list<Place>;

  void Forget(Places::iterator place) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  Mutex mutex_;
  // The oldest first.
  Places waiting_ ABSL_GUARDED_BY(mutex_);
  Places used_ ABSL_GUARDED_BY(mutex_);
  std::unordered_map<uint64_t, Places::iterator> index_ ABSL_GUARDED_BY(mutex_);
  size_t bytes_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace larder

#endif  // LARDER_ENGINE_CACHE_SCAN_PLACES_H_
