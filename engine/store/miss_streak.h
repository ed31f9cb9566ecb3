#ifndef LARDER_ENGINE_STORE_MISS_STREAK_H_
#define LARDER_ENGINE_STORE_MISS_STREAK_H_

#include <algorithm>
#include <atomic>

namespace larder {

// Tells when reads in kNoWait mode have been failing so regularly that they are not worth trying.
// One that fails has done most of the work of a read, and the worker must do it again.
//
// Thread-safe. Threads may lose each other's updates, which only makes it a little slower to learn.
class MissStreak {
 public:
  // During a streak, a few reads are still tried, to notice its end.
  bool IsWorthTrying() {
    if (score_.load(std::memory_order_relaxed) < kStreak) return true;
    return untried_.fetch_add(1, std::memory_order_relaxed) % kTriesOneIn == 0;
  }

  // The score rises only while more than two reads in three fail.
  void Note(bool would_block) {
    const int before = score_.load(std::memory_order_relaxed);
    const int after = std::clamp(before + (would_block ? 1 : -2), 0, kStreak + 3);
    if (after != before) score_.store(after, std::memory_order_relaxed);
  }

 private:
  static constexpr int kStreak = 16;
  static constexpr unsigned kTriesOneIn = 16;

  std::atomic<int> score_ = 0;
  std::atomic<unsigned> untried_ = 0;
};

}  // namespace larder

#endif  // LARDER_ENGINE_STORE_MISS_STREAK_H_
