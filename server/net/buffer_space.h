#ifndef LARDER_SERVER_NET_BUFFER_SPACE_H_
#define LARDER_SERVER_NET_BUFFER_SPACE_H_

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <string>

#include "engine/disk/scratch_file.h"
#include "engine/memory/memory_account.h"
#include "engine/memory/memory_pool.h"

namespace larder {

// The space that the buffers of all clients share: memory up to maxmemory-clients, and one scratch
// file for what memory is not to hold. While memory is scarce, a client may hold only its
// allowance, and one whose request needs more stands in the pool's line. Thread-safe.
class BufferSpace {
 public:
  static constexpr int64_t kMaxAllowance = 16 * 1024;

  // The file is made in `folder` when it is first needed.
  BufferSpace(MemoryAccount& account, std::string folder);

  // `unread_replies` is for each client, while memory is not scarce.
  void SetLimits(int64_t all_buffers, size_t unread_replies);
  void CountClients(int64_t change);

  MemoryAccount& account() { return account_; }
  MemoryPool& pool() { return pool_; }
  bool scarce() const { return pool_.full(); }
  // For each direction. All the allowances together come to half of the limit.
  size_t allowance() const { return allowance_.load(std::memory_order_relaxed); }
  // With more than this unread, a client's next requests wait.
  size_t max_unread_replies() const {
    return scarce() ? allowance() : unread_replies_.load(std::memory_order_relaxed);
  }

  // It takes at most 4 GB and half of the free space.
  ScratchFile& spill_file() { return spill_file_; }

  // The clients whose reply waits in a Spool, which takes a descriptor.
  int64_t spools() const { return spools_; }
  void CountSpools(int64_t change) { spools_ += change; }

 private:
  MemoryAccount& account_;
  MemoryPool pool_;
  ScratchQuota spill_quota_;
  ScratchFile spill_file_;
  std::atomic<int64_t> clients_ = 0;
  std::atomic<size_t> allowance_ = kMaxAllowance;
  std::atomic<size_t> unread_replies_ = 0;
  std::atomic<int64_t> spools_ = 0;
};

}  // namespace larder

#endif  // LARDER_SERVER_NET_BUFFER_SPACE_H_
