// Changes to an object that a key has stay in memory until they commit, while a new object goes to
// the disk as it grows. So a command that removes much may copy what is left to a new object.

#ifndef LARDER_ENGINE_TYPES_REBUILDING_H_
#define LARDER_ENGINE_TYPES_REBUILDING_H_

#include <algorithm>
#include <cstdint>

#include "engine/transaction/keyspace.h"
#include "engine/transaction/pieces.h"
#include "engine/transaction/transaction.h"

namespace larder {

// Roughly what a transaction holds for a record that it has deleted, apart from a name in its key,
// and for a tree's page that it has rewritten.
inline constexpr uint64_t kDeletionMemory = 192;
inline constexpr uint64_t kPageMemory = 4096;

// For erasing neighbouring items of a tree. A large item has records, and small ones share a page,
// which holds only so many however small they are.
constexpr uint64_t ErasureMemory(uint64_t items, uint64_t bytes) {
  constexpr uint64_t kBytesPerPage = 768;
  constexpr uint64_t kItemsPerPage = 64;
  const uint64_t records = std::clamp(bytes / kBytesPerPage, items / kItemsPerPage, items);
  return (records + bytes / kPieceBytes) * kDeletionMemory;
}

// Whether to copy `copies` elements rather than hold `memory` for a change that has to pass
// `passed` elements anyway. Any amount of copying is better than a refusal.
inline bool ShouldRebuild(const Transaction& txn, uint64_t memory, uint64_t copies,
                          uint64_t passed) {
  constexpr uint64_t kMaxCopiesPerElement = 16;
  const size_t limit = txn.keyspace().transaction_limit();
  if (limit != 0 && memory > limit / 2) return true;
  return memory > txn.keyspace().command_budget() && copies / kMaxCopiesPerElement <= passed;
}

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_REBUILDING_H_
