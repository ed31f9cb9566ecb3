#ifndef LARDER_ENGINE_MEMORY_MEMORY_POOL_H_
#define LARDER_ENGINE_MEMORY_MEMORY_POOL_H_

#include <atomic>
#include <cstdint>
#include <functional>
#include <list>
#include <thread>

#include "engine/memory/memory_account.h"
#include "engine/system/mutex.h"

namespace larder {

// A part of the MemoryAccount for memory that is soon given back, so that it can be waited for.
//
// Those for whom there is no room stand in line. They may hold memory meanwhile, so they could all
// wait for each other. Therefore the first in line may overdraw, without bound, until it is done:
// work of any size gets through, and the line always moves. Thread-safe.
class MemoryPool {
 public:
  // One holder's part. Only one thread uses it at a time.
  class Share {
   public:
    // Any thread may call `wake` when a wait that MayGrow began is over.
    explicit Share(MemoryPool& pool, std::function<void()> wake = nullptr)
        : pool_(pool), wake_(std::move(wake)), charge_(pool.account_, pool.use_) {}
    ~Share() { Release(); }

    size_t bytes() const { return charge_.bytes(); }
    // Counts what the holder has, whether or not there is room.
    void Set(size_t bytes) {
      if (bytes != charge_.bytes()) Count(bytes);
    }
    // Waits for room first. Whoever overdraws must need nothing that this thread holds.
    void Acquire(size_t bytes);
    // For a holder that cannot wait: false if the pool is full, and it now stands in line.
    bool MayGrow();
    // Leaves the line or ends the overdraft. What the holder still has counts again.
    void StepBack();
    void Release() {
      Set(0);
      if (standing_ != Standing::kOrdinary) StepBack();
    }

    bool waits() const { return standing_ == Standing::kInLine; }
    bool overdraws() const { return standing_ == Standing::kOverdraws; }

   private:
    friend class MemoryPool;
    enum class Standing { kOrdinary, kInLine, kOverdraws };

    void Count(size_t bytes);
    void JoinLine(int64_t wanted) ABSL_EXCLUSIVE_LOCKS_REQUIRED(pool_.mutex_);

    MemoryPool& pool_;
    const std::function<void()> wake_;
    MemoryCharge charge_;
    // Its part of the pool's used_.
    int64_t counted_ = 0;
    // The rest changes only under the pool's mutex.
    int64_t wanted_ = 0;
    std::thread::id thread_;
    std::atomic<Standing> standing_ = Standing::kOrdinary;
  };

  MemoryPool(MemoryAccount& account, MemoryUse use) : account_(account), use_(use) {}

  int64_t limit() const { return limit_; }
  void set_limit(int64_t bytes);

  bool full() const { return used_ > limit_; }
  bool has_line() const { return has_line_; }

 private:
  void MoveLine() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  MemoryAccount& account_;
  const MemoryUse use_;
  std::atomic<int64_t> limit_ = 0;
  // Without the share that overdraws, so that one large request alone holds up nobody.
  std::atomic<int64_t> used_ = 0;
  std::atomic<bool> has_line_ = false;
  Mutex mutex_;
  CondVar moved_;
  std::list<Share*> line_ ABSL_GUARDED_BY(mutex_);
  const Share* overdrawing_ ABSL_GUARDED_BY(mutex_) = nullptr;
};

}  // namespace larder

#endif  // LARDER_ENGINE_MEMORY_MEMORY_POOL_H_
