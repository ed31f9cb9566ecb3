#ifndef LARDER_ENGINE_WRITE_BACK_WRITE_BACK_USAGE_H_
#define LARDER_ENGINE_WRITE_BACK_WRITE_BACK_USAGE_H_

#include <cstddef>
#include <cstdint>

namespace larder {

// The figures of the records that have changed and wait to be written.
struct WriteBackUsage {
  size_t dirty_records = 0;
  size_t dirty_bytes = 0;
  // The most memory that they may take outside the hot cache.
  size_t uncached_bytes = 0;
  uint64_t rounds = 0;
};

}  // namespace larder

#endif  // LARDER_ENGINE_WRITE_BACK_WRITE_BACK_USAGE_H_
