#ifndef LARDER_ENGINE_CACHE_CACHE_USAGE_H_
#define LARDER_ENGINE_CACHE_CACHE_USAGE_H_

#include <cstddef>
#include <cstdint>

namespace larder {

// The figures of the hot cache. The first two include its ranges.
struct CacheUsage {
  size_t bytes = 0;
  size_t capacity = 0;
  size_t records = 0;
  uint64_t hits = 0;
  uint64_t misses = 0;
  size_t ranges = 0;
  size_t range_bytes = 0;
  uint64_t range_hits = 0;
};

}  // namespace larder

#endif  // LARDER_ENGINE_CACHE_CACHE_USAGE_H_
