#ifndef LARDER_SERVER_PROCESS_PAGE_KEEPER_H_
#define LARDER_SERVER_PROCESS_PAGE_KEEPER_H_

#include <atomic>
#include <cstdint>

#include "engine/system/background_task.h"

namespace larder {

// A thread that fits the allocator's habits to what is left of the budget.
//
// Far below it, memory is plentiful (see SetMemoryIsPlentiful). Near it, freed pages go back at
// once: the allocator would keep them for about a second, in which work on large elements can free
// tens of megabytes.
class PageKeeper {
 public:
  // `budget` outlives it.
  explicit PageKeeper(const std::atomic<int64_t>& budget);

 private:
  BackgroundTask task_;
};

}  // namespace larder

#endif  // LARDER_SERVER_PROCESS_PAGE_KEEPER_H_
