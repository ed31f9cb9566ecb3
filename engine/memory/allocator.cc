#include "engine/memory/allocator.h"

#include <fmt/core.h>
#include <jemalloc/jemalloc.h>
#include <sys/prctl.h>
#include <unistd.h>

#include <atomic>
#include <fstream>

#include "engine/system/mutex.h"

// Sanitizer builds and unit tests are linked without jemalloc.
#pragma weak mallctl
#pragma weak malloc_stats_print

namespace larder {
namespace {

bool HasJemalloc() { return &mallctl != nullptr; }

template <typename T>
T AskAllocator(const char* name, T fallback) {
  size_t size = sizeof fallback;
  if (HasJemalloc()) mallctl(name, &fallback, &size, nullptr, 0);
  return fallback;
}

const int parent_forbids_huge_pages = prctl(PR_GET_THP_DISABLE, 0, 0, 0, 0);
std::atomic<bool> is_plentiful = false;
std::atomic<bool> purges_eagerly = false;

// Sets how long freed pages are kept.
void ApplyDecay() {
  constexpr ssize_t kPlentifulMillis = 10'000;
  static Mutex mutex;
  if (!HasJemalloc()) return;
  const MutexLock lock(mutex);
  ssize_t millis = is_plentiful ? kPlentifulMillis : AskAllocator<ssize_t>("opt.dirty_decay_ms", 0);
  if (purges_eagerly) millis = 0;
  // The one after these is for huge blocks, and is always eager.
  for (unsigned arena = 0; arena < AskAllocator<unsigned>("opt.narenas", 0); ++arena) {
    mallctl(fmt::format("arena.{}.dirty_decay_ms", arena).c_str(), nullptr, nullptr, &millis,
            sizeof millis);
  }
}

}  // namespace

uint64_t ResidentBytes() {
  uint64_t total_pages = 0;
  uint64_t resident_pages = 0;
  std::ifstream("/proc/self/statm") >> total_pages >> resident_pages;
  return resident_pages * sysconf(_SC_PAGESIZE);
}

MemoryUsage MemoryUsage::Measure() {
  const uint64_t resident = ResidentBytes();
  // Writing the epoch refreshes jemalloc's figures.
  uint64_t epoch = 1;
  if (HasJemalloc()) mallctl("epoch", nullptr, nullptr, &epoch, sizeof epoch);
  return {resident, AskAllocator("stats.allocated", resident),
          AskAllocator("stats.active", resident), AskAllocator("stats.resident", resident)};
}

std::string AllocatorName() {
  if (!HasJemalloc()) return "libc";
  const std::string_view version = AskAllocator<const char*>("version", "");
  return fmt::format("jemalloc-{}", version.substr(0, version.find('-')));
}

std::string AllocatorReport() {
  if (!HasJemalloc()) return "Stats not supported for the current allocator";
  std::string report;
  const auto append = [](void* out, const char* text) { *static_cast<std::string*>(out) += text; };
  malloc_stats_print(append, &report, nullptr);
  return report;
}

void PurgeAllocator() {
  if (!HasJemalloc()) return;
  mallctl(fmt::format("arena.{}.purge", MALLCTL_ARENAS_ALL).c_str(), nullptr, nullptr, nullptr, 0);
}

void SetEagerPurging(bool eager) {
  purges_eagerly = eager;
  ApplyDecay();
}

void SetMemoryIsPlentiful(bool plentiful) {
  if (parent_forbids_huge_pages == 0) prctl(PR_SET_THP_DISABLE, plentiful ? 0 : 1, 0, 0, 0);
  is_plentiful = plentiful;
  ApplyDecay();
}

bool MemoryIsPlentiful() { return is_plentiful.load(std::memory_order_relaxed); }

void DisableThreadCache() {
  bool enabled = false;
  if (HasJemalloc()) mallctl("thread.tcache.enabled", nullptr, nullptr, &enabled, sizeof enabled);
}

}  // namespace larder
