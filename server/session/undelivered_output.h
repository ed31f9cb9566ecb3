#ifndef LARDER_SERVER_SESSION_UNDELIVERED_OUTPUT_H_
#define LARDER_SERVER_SESSION_UNDELIVERED_OUTPUT_H_

#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <utility>

#include "engine/memory/memory_account.h"
#include "engine/system/mutex.h"

namespace larder {

// The replies and pushes that have been made for clients, and that their connections have yet to
// take over. A connection can move output to the disk, but only as fast as its loop gets to it, so
// those who make output hold back while there is much here. Thread-safe.
class UndeliveredOutput {
 public:
  // Counts for as long as it lives.
  class Charge {
   public:
    Charge() = default;
    Charge(UndeliveredOutput& total, size_t bytes)
        : total_(&total), bytes_(static_cast<int64_t>(bytes)) {
      total.Add(bytes_);
    }
    Charge(Charge&& other) noexcept
        : total_(std::exchange(other.total_, nullptr)), bytes_(other.bytes_) {}
    Charge& operator=(Charge other) noexcept {
      std::swap(total_, other.total_);
      std::swap(bytes_, other.bytes_);
      return *this;
    }
    ~Charge() {
      if (total_ != nullptr) total_->Add(-bytes_);
    }

   private:
    UndeliveredOutput* total_ = nullptr;
    int64_t bytes_ = 0;
  };

  // `drained` is called, on any thread, when over_limit() has become false.
  UndeliveredOutput(MemoryAccount& account, std::function<void()> drained)
      : account_(account), drained_(std::move(drained)) {}

  void set_limit(int64_t bytes) { limit_ = bytes; }

  // A frame for many clients, which counts once until the last has taken it.
  std::shared_ptr<const std::string> Share(std::string frame);

  bool over_limit() const { return bytes_ > limit_ + stuck_; }
  // Waits until that is false. Not for an event loop.
  void Await();

 private:
  void Add(int64_t bytes);

  MemoryAccount& account_;
  const std::function<void()> drained_;
  std::atomic<int64_t> limit_ = 0;
  std::atomic<int64_t> bytes_ = 0;
  // What Await has given up on. It may be for a client that waits for the caller's locks.
  std::atomic<int64_t> stuck_ = 0;
  // Guards nothing: it only keeps a wake-up from falling between a look and the wait.
  Mutex mutex_;
  CondVar changed_;
};

}  // namespace larder

#endif  // LARDER_SERVER_SESSION_UNDELIVERED_OUTPUT_H_
