#ifndef LARDER_ENGINE_SYSTEM_THREAD_NUMBER_H_
#define LARDER_ENGINE_SYSTEM_THREAD_NUMBER_H_

#include <atomic>
#include <cstddef>

namespace larder {

// Numbers threads in the order in which they first ask, to spread them over shards.
inline size_t ThreadNumber() {
  static std::atomic<size_t> threads = 0;
  thread_local const size_t number = threads++;
  return number;
}

}  // namespace larder

#endif  // LARDER_ENGINE_SYSTEM_THREAD_NUMBER_H_
