#ifndef LARDER_ENGINE_MEMORY_RECENT_PEAK_H_
#define LARDER_ENGINE_MEMORY_RECENT_PEAK_H_

#include <atomic>
#include <chrono>
#include <cstddef>

namespace larder {

// The largest size that was noted in about the last second. Thread-safe. Threads may lose each
// other's updates, which only makes it a worse guess.
class RecentPeak {
 public:
  size_t bytes() {
    if (bytes_ != 0 && Clock::now() > ends_at_.load()) bytes_ = 0;
    return bytes_;
  }

  void Note(size_t size) {
    if (size < bytes()) return;
    ends_at_ = Clock::now() + std::chrono::seconds(1);
    bytes_ = size;
  }

 private:
  using Clock = std::chrono::steady_clock;

  std::atomic<size_t> bytes_ = 0;
  std::atomic<Clock::time_point> ends_at_ = {};
};

}  // namespace larder

#endif  // LARDER_ENGINE_MEMORY_RECENT_PEAK_H_
