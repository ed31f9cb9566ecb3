#ifndef LARDER_ENGINE_MEMORY_ALLOCATOR_H_
#define LARDER_ENGINE_MEMORY_ALLOCATOR_H_

#include <cstdint>
#include <string>

namespace larder {

// The process's memory, in bytes.
struct MemoryUsage {
  static MemoryUsage Measure();

  // As the kernel counts it.
  uint64_t resident = 0;
  // As jemalloc counts it: handed out, in pages in use, and in all its pages. In a build without
  // jemalloc each is the resident size.
  uint64_t allocated = 0;
  uint64_t allocator_active = 0;
  uint64_t allocator_resident = 0;
};

// MemoryUsage::resident alone, which is far quicker to measure.
uint64_t ResidentBytes();

std::string AllocatorName();
std::string AllocatorReport();
// Gives the allocator's unused pages back to the system.
void PurgeAllocator();
// While this is on it does so as they are freed, and not a moment later, which is slower.
void SetEagerPurging(bool eager);
// While this is on, memory is spent for speed: it comes in huge pages if the system and the
// allocator's options allow that, and freed pages are kept for longer.
void SetMemoryIsPlentiful(bool plentiful);
bool MemoryIsPlentiful();
// For one of many threads: each would keep up to a megabyte of what it has freed.
void DisableThreadCache();

}  // namespace larder

#endif  // LARDER_ENGINE_MEMORY_ALLOCATOR_H_
