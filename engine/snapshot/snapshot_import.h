// Loads a snapshot into a store.

#ifndef LARDER_ENGINE_SNAPSHOT_SNAPSHOT_IMPORT_H_
#define LARDER_ENGINE_SNAPSHOT_SNAPSHOT_IMPORT_H_

#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <string_view>

#include "encoding/snapshot_sink.h"
#include "encoding/status.h"

namespace larder {

class Engine;

// Any thread may read these while the import runs.
struct ImportTotals {
  std::atomic<uint64_t> keys = 0;
  std::atomic<uint64_t> expired_keys = 0;
  std::atomic<uint64_t> libraries = 0;
};

struct ImportOptions {
  // Stores the keys and fields whose time has passed, rather than drop them: a follower must leave
  // their deletion to its primary. REQUIRES: the engine's deletes_expired() is off.
  bool keeps_expired = false;
  // Hears each auxiliary field, such as "repl-stream-db".
  std::function<void(std::string_view name, std::string_view value)> on_auxiliary = {};
  // Null, or outlives the importer.
  ImportTotals* totals = nullptr;
};

// A sink that adds what it is sent to `engine`, in bounded memory for a value of any size. A key or
// library that exists already is an error, as is a database beyond the last. Libraries are stored,
// not compiled.
//
// It commits as it goes and syncs at Finish, so after an error or a crash the store holds some of
// the keys, each one whole. It holds locks only while it commits, and never while the sender waits
// for input. REQUIRES: until Finish, the sender holds no lock, and only the engine's own
// maintenance uses any key or flushes or swaps a database.
std::unique_ptr<SnapshotSink> NewImporter(Engine& engine, ImportOptions options = {});

}  // namespace larder

#endif  // LARDER_ENGINE_SNAPSHOT_SNAPSHOT_IMPORT_H_
