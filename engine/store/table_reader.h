#ifndef LARDER_ENGINE_STORE_TABLE_READER_H_
#define LARDER_ENGINE_STORE_TABLE_READER_H_

#include <memory>

namespace rocksdb {
class FileSystem;
}

namespace larder {

// The real file system, with table files that heed the ReadScope: a reader that may not wait gets
// what is in the kernel's page cache, and is refused the rest.
std::shared_ptr<rocksdb::FileSystem> NewTableReadingFileSystem();

}  // namespace larder

#endif  // LARDER_ENGINE_STORE_TABLE_READER_H_
