#include "server/process/page_purger.h"

#include <utility>

#include "engine/memory/allocator.h"

namespace larder {
namespace {

constexpr std::chrono::milliseconds kPeriod(25);

void PurgeIfNear(int64_t budget) {
  if (std::cmp_greater(ResidentBytes(), budget - budget / 16)) PurgeAllocator();
}

}  // namespace

PagePurger::PagePurger(const std::atomic<int64_t>& budget)
    : task_("purger", kPeriod, [&budget] { PurgeIfNear(budget); }) {}

}  // namespace larder
