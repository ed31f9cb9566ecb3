// What differs between the versions of RocksDB that cmake/rocksdb.cmake accepts. No other file asks
// for the version.

#ifndef LARDER_ENGINE_ROCKSDB_SUPPORT_VERSIONS_H_
#define LARDER_ENGINE_ROCKSDB_SUPPORT_VERSIONS_H_

#include <rocksdb/db.h>
#include <rocksdb/version.h>

// The definition of rocksdb::Cache.
#if ROCKSDB_MAJOR >= 8
#include <rocksdb/advanced_cache.h>
#else
#include <rocksdb/cache.h>
#endif

#include <memory>
#include <string>

namespace larder {

// Pinned, so that a newer RocksDB writes the same files.
inline constexpr uint32_t kTableFormatVersion = 5;

// Sets `db` if it succeeds.
inline rocksdb::Status OpenRocksDb(const rocksdb::Options& options, const std::string& path,
                                   bool read_only, std::unique_ptr<rocksdb::DB>& db) {
#if ROCKSDB_MAJOR >= 10
  std::unique_ptr<rocksdb::DB> opened;
#else
  rocksdb::DB* opened = nullptr;
#endif
  rocksdb::Status status = read_only ? rocksdb::DB::OpenForReadOnly(options, path, &opened)
                                     : rocksdb::DB::Open(options, path, &opened);
  if (status.ok()) db = std::unique_ptr<rocksdb::DB>(std::move(opened));
  return status;
}

}  // namespace larder

#endif  // LARDER_ENGINE_ROCKSDB_SUPPORT_VERSIONS_H_
