// A memtable that puts off sorting until something reads it.
//
// An insert into RocksDB's skiplist misses the processor's cache at every level, and is the largest
// cost of a write. But the hot cache answers for recent writes, and the memtable's filter for keys
// that are not there, so often nothing reads a memtable before its flush. Entries therefore wait in
// a list. A reader sorts them all and links them in order, at a fraction of the cost. Once the
// memtable is full, they are sorted into an array and need no links at all.
//
// It heeds the ReadScope, and refuses a reader that may not wait if there is much to sort.

#ifndef LARDER_ENGINE_STORE_LAZY_MEMTABLE_H_
#define LARDER_ENGINE_STORE_LAZY_MEMTABLE_H_

#include <cstddef>
#include <memory>

namespace rocksdb {
class MemTableRepFactory;
}

namespace larder {

// What an iterator of RocksDB's skiplist takes at least: its virtual table, its list and its node.
// The memtable puts an iterator of its own in that room.
inline constexpr size_t kSkiplistIteratorBytes = 3 * sizeof(void*);

std::shared_ptr<rocksdb::MemTableRepFactory> NewLazyMemtableFactory();

}  // namespace larder

#endif  // LARDER_ENGINE_STORE_LAZY_MEMTABLE_H_
