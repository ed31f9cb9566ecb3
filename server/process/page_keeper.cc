#include "server/process/page_keeper.h"

#include <algorithm>

#include "engine/memory/allocator.h"

namespace larder {
namespace {

constexpr std::chrono::milliseconds kPeriod(25);
// Huge pages hold memory that nobody uses, and a burst can take much between two looks.
constexpr int64_t kMinSpareBytes = 256 << 20;

void Review(int64_t budget) {
  const int64_t spare = budget - static_cast<int64_t>(ResidentBytes());
  const bool was_plentiful = MemoryIsPlentiful();
  // It takes more to start than to go on, since to stop frees pages.
  const bool is_plentiful = spare > std::max(budget / (was_plentiful ? 3 : 2), kMinSpareBytes);
  if (is_plentiful != was_plentiful) SetMemoryIsPlentiful(is_plentiful);
  if (spare < budget / 16) PurgeAllocator();
}

}  // namespace

PageKeeper::PageKeeper(const std::atomic<int64_t>& budget)
    : task_("pages", kPeriod, [&budget] { Review(budget); }) {}

}  // namespace larder
