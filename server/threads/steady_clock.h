#ifndef LARDER_SERVER_THREADS_STEADY_CLOCK_H_
#define LARDER_SERVER_THREADS_STEADY_CLOCK_H_

#include <chrono>
#include <cstdint>

namespace larder {

// Milliseconds on a clock that never goes back.
inline int64_t SteadyMillis() {
  return std::chrono::steady_clock::now().time_since_epoch() / std::chrono::milliseconds(1);
}

}  // namespace larder

#endif  // LARDER_SERVER_THREADS_STEADY_CLOCK_H_
