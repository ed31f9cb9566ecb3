// Where blocks and table files end.
//
// The patch log has blocks of its own. A new table has little else, so a shared block would span
// nearly all keys: every walk would read it, and would fail if it was damaged.
//
// Long keys must not enlarge an index. That has a separator for each block, which is as long as
// what the keys on either side of it share. With names of 4 KB that differ only at their end, each
// key would get a block of its own, and the index would be as large as the data. RocksDB holds
// several copies of a file's whole index while it writes the file, which it ends by its compressed
// size, so that may be never.

#ifndef LARDER_ENGINE_STORE_TABLE_CUTS_H_
#define LARDER_ENGINE_STORE_TABLE_CUTS_H_

#include <memory>

namespace rocksdb {
class FlushBlockPolicyFactory;
class SstPartitionerFactory;
}  // namespace rocksdb

namespace larder {

// Ends a block as RocksDB would, but not before it is many times as large as its separator. It also
// ends one on either side of the patch log.
std::shared_ptr<rocksdb::FlushBlockPolicyFactory> NewBlockCutter();

// Ends a compaction's file with each kind of record, and before long keys fill its index.
std::shared_ptr<rocksdb::SstPartitionerFactory> NewTablePartitioner();

}  // namespace larder

#endif  // LARDER_ENGINE_STORE_TABLE_CUTS_H_
