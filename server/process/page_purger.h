#ifndef LARDER_SERVER_PROCESS_PAGE_PURGER_H_
#define LARDER_SERVER_PROCESS_PAGE_PURGER_H_

#include <atomic>
#include <cstdint>

#include "engine/system/background_task.h"

namespace larder {

// The allocator keeps freed pages for about a second, in which work on large elements can free tens
// of megabytes. This thread has it give them back at once whenever the process nears its budget.
class PagePurger {
 public:
  // `budget` outlives it.
  explicit PagePurger(const std::atomic<int64_t>& budget);

 private:
  BackgroundTask task_;
};

}  // namespace larder

#endif  // LARDER_SERVER_PROCESS_PAGE_PURGER_H_
