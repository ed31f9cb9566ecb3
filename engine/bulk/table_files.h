#ifndef LARDER_ENGINE_BULK_TABLE_FILES_H_
#define LARDER_ENGINE_BULK_TABLE_FILES_H_

#include <deque>
#include <future>
#include <string>
#include <string_view>
#include <vector>

#include "encoding/status.h"

namespace rocksdb {
class DB;
}

namespace larder {

// Turns records into table files, two at a time on threads of their own, and adds those to a store.
class TableFiles {
 public:
  explicit TableFiles(rocksdb::DB& db) : db_(db) {}

  // The keys come in order, or Ingest fails.
  Status Add(std::string_view key, std::string_view value);
  // Makes all the records part of the store, durably. It is the last call.
  Status Ingest();

 private:
  Status StartFile();
  Status AwaitAllBut(size_t count);

  rocksdb::DB& db_;
  // The next file's sized keys and values, which are all of one kind.
  std::string records_;
  char kind_ = 0;
  std::vector<std::string> paths_;
  std::deque<std::future<Status>> writers_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_BULK_TABLE_FILES_H_
