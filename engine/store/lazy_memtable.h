// A memtable that puts off sorting until something reads it.
//
// An insert into RocksDB's skiplist misses the processor's cache at every level, and is the largest
// cost of a write. But the hot cache answers for recent writes, and the memtable's filter for keys
// that are not there, so often nothing reads a memtable before its flush. Entries therefore wait in
// a list, and the first reader sorts them all and links them in order, at a fraction of the cost.

#ifndef LARDER_ENGINE_STORE_LAZY_MEMTABLE_H_
#define LARDER_ENGINE_STORE_LAZY_MEMTABLE_H_

#include <memory>

#include "engine/would_block.h"

namespace rocksdb {
class MemTableRepFactory;
}

namespace larder {

std::shared_ptr<rocksdb::MemTableRepFactory> NewLazyMemtableFactory();

// Surrounds a Get, or the making of an iterator. RocksDB has no way to tell a memtable that its
// reader may not wait, nor for the memtable to refuse, so both pass through the thread.
class MemtableRead {
 public:
  explicit MemtableRead(Patience patience);
  MemtableRead(const MemtableRead&) = delete;
  MemtableRead& operator=(const MemtableRead&) = delete;
  ~MemtableRead();

  // Whether there was too much to sort. What was read then lacks recent writes, and is worthless.
  bool would_block() const { return would_block_; }

 private:
  friend class LazyMemtable;

  const Patience patience_;
  bool would_block_ = false;
};

}  // namespace larder

#endif  // LARDER_ENGINE_STORE_LAZY_MEMTABLE_H_
