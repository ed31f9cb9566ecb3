// What the files of a closed store say about its writes, which RocksDB numbers without gaps. The
// MANIFEST lists the tables, and says up to which write they reach. The logs go on from there.
//
// The file SYNCED tells a history that a power cut has shortened from one that damage has:
//
//   8 bytes   the number of a write that has been synced, as AppendFixed64 writes it
//   8 bytes   the same with every bit inverted
//
// It is overwritten after each sync and is not itself synced. So it may be behind, or say nothing,
// but never says too much.

#ifndef LARDER_ENGINE_RECOVERY_STORE_FILES_H_
#define LARDER_ENGINE_RECOVERY_STORE_FILES_H_

#include <cstdint>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "encoding/status.h"

namespace rocksdb {
class Env;
}

namespace larder {

struct StoreFiles {
  struct Table {
    uint64_t level = 0;
    uint64_t bytes = 0;
    // The keys of its first and last records.
    std::string smallest;
    std::string largest;
  };

  // The MANIFEST or a log. Only its first `usable_bytes` belong to the history.
  struct File {
    std::string path;
    uint64_t usable_bytes = 0;
    uint64_t bytes = 0;
  };

  File manifest;
  // Its usable bytes, as every version of RocksDB can read them, and whether the file has others.
  std::string manifest_contents;
  bool manifest_is_translated = false;
  // By their numbers.
  std::map<uint64_t, Table> tables;
  // Those that the tables do not cover yet, oldest first.
  std::vector<File> logs;

  // Unless this is OK, the rest says nothing.
  Status manifest_damage;
  // Unless this is OK, the history is that of an earlier moment. Both name the file.
  Status log_damage;
};

// `store` is RocksDB's folder. Changes nothing, and opens no table.
StoreFiles ReadStoreFiles(rocksdb::Env& env, const std::string& store);

// The numbers of the files in `store` that have this extension, such as ".log", in order.
StatusOr<std::vector<uint64_t>> ListFiles(rocksdb::Env& env, const std::string& store,
                                          std::string_view extension);
std::string LogPath(const std::string& store, uint64_t number);
std::string TablePath(const std::string& store, uint64_t number);
// Whether the table is there, with its length and the version that Larder writes. No checksum
// covers that version, and with another RocksDB would misread the blocks. An error names the file.
Status CheckTableEnd(rocksdb::Env& env, const std::string& path, const StoreFiles::Table& table);
// The same, and whether it can be opened.
Status ProbeTable(rocksdb::Env& env, const std::string& path, const StoreFiles::Table& table);
// Reads every block of a table, and checks its checksum. An error names the file.
Status VerifyTable(rocksdb::Env& env, const std::string& path);
// A record for the MANIFEST that takes the table out of the store.
std::string EncodeTableRemoval(uint64_t number, const StoreFiles::Table& table);
// The one record of a MANIFEST that has these tables and every log, and says nothing of their ages.
std::string EncodeAgelessTables(const std::map<uint64_t, StoreFiles::Table>& tables);

std::string SyncMarkPath(const std::string& store);
std::string EncodeSyncMark(uint64_t sequence);
Status WriteSyncMark(rocksdb::Env& env, const std::string& store, uint64_t sequence);

}  // namespace larder

#endif  // LARDER_ENGINE_RECOVERY_STORE_FILES_H_
