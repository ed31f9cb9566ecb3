#ifndef LARDER_SERVER_NET_CLIENT_MEMORY_H_
#define LARDER_SERVER_NET_CLIENT_MEMORY_H_

#include <algorithm>
#include <atomic>
#include <cstdint>

#include "engine/memory/memory_pool.h"

namespace larder {

// The sum of the clients' buffers, against maxmemory-clients. While memory is scarce, a client may
// hold only its allowance, and one whose request needs more stands in the pool's line. Thread-safe.
class ClientMemory {
 public:
  static constexpr int64_t kMaxAllowance = 16 * 1024;

  explicit ClientMemory(MemoryAccount& account) : pool_(account, MemoryUse::kBuffers) {}

  MemoryPool& pool() { return pool_; }
  bool scarce() const { return pool_.full(); }

  // For each direction. All the allowances together come to half of the limit.
  size_t allowance() const { return allowance_.load(std::memory_order_relaxed); }

  void set_limit(int64_t bytes) {
    pool_.set_limit(bytes);
    CountClients(0);
  }
  void CountClients(int64_t change) {
    constexpr int64_t kMinAllowance = 512;
    const int64_t clients = std::max<int64_t>(clients_ += change, 1);
    allowance_ = std::clamp(pool_.limit() / (4 * clients), kMinAllowance, kMaxAllowance);
  }

 private:
  MemoryPool pool_;
  std::atomic<int64_t> clients_ = 0;
  std::atomic<size_t> allowance_ = kMaxAllowance;
};

}  // namespace larder

#endif  // LARDER_SERVER_NET_CLIENT_MEMORY_H_
