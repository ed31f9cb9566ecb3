// Loads a snapshot into a store.

#ifndef LARDER_ENGINE_SNAPSHOT_SNAPSHOT_IMPORT_H_
#define LARDER_ENGINE_SNAPSHOT_SNAPSHOT_IMPORT_H_

#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "encoding/snapshot_sink.h"
#include "encoding/status.h"

namespace larder {

class Keyspace;

struct ImportTotals {
  // "keys imported: 5, left out as expired: 0, function libraries: 1"
  std::string Summary() const;
  // A line for each further kind of thing that the store lacks.
  std::vector<std::string> Warnings() const;

  uint64_t keys = 0;
  uint64_t libraries = 0;

  // These were left out. A hash counts as expired if all its fields have.
  uint64_t expired_keys = 0;
  uint64_t expired_fields = 0;
  uint64_t empty_keys = 0;
  // By the words of SnapshotSink::NoteOmitted.
  std::map<std::string, uint64_t> omitted_parts;
  uint64_t cached_scripts = 0;
  // The snapshot is only the first part of an append-only file.
  bool is_aof_base = false;
};

struct ImportOptions {
  // Stores the keys and fields whose time has passed, rather than drop them: a follower must leave
  // their deletion to its primary. Keyspace::deletes_expired() must be off.
  bool keeps_expired = false;
  // What the function libraries may take as they load.
  size_t lua_memory_limit = 512 << 20;
  // Hears each auxiliary field, such as "repl-stream-db".
  std::function<void(std::string_view name, std::string_view value)> on_auxiliary = {};
  // Null, or outlives the importer.
  ImportTotals* totals = nullptr;
};

// A sink that adds what it is sent to `engine`, in bounded memory for a value of any size. A key or
// library that comes twice is an error, as is a database beyond the last, and a library that
// FUNCTION LOAD would refuse.
//
// It commits as it goes and syncs at Finish, so after an error or a crash the store holds some of
// the keys, each one whole. It holds locks only while it commits, and never while the sender waits
// for input. REQUIRES: until Finish, the sender holds no lock, and only the engine's own
// maintenance uses any key or flushes or swaps a database.
std::unique_ptr<SnapshotSink> NewImporter(Keyspace& keyspace, ImportOptions options = {});

}  // namespace larder

#endif  // LARDER_ENGINE_SNAPSHOT_SNAPSHOT_IMPORT_H_
