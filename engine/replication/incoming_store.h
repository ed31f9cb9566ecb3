// A primary's checkpoint on its way to a replica, in the folder `incoming` of the replica's
// directory. It takes the place of the replica's store in one step, so a crash leaves one of the
// two, whole.

#ifndef LARDER_ENGINE_REPLICATION_INCOMING_STORE_H_
#define LARDER_ENGINE_REPLICATION_INCOMING_STORE_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "encoding/status.h"
#include "engine/disk/directory.h"
#include "engine/disk/files.h"
#include "engine/record/record.h"

namespace larder {

class Keyspace;

class IncomingStore {
 public:
  // Fails if the disk has no room for `bytes`. One at a time for an engine.
  static StatusOr<std::unique_ptr<IncomingStore>> Begin(Keyspace& keyspace, uint64_t bytes);
  // Removes the folder, which after Install holds the former store.
  ~IncomingStore();

  // Takes the next part of a file. One file ends before the next begins.
  Status Add(std::string_view name, uint64_t offset, std::string_view bytes, bool last);
  // Makes sure that the files open as a store, and writes the replica's local records to it.
  Status Finish(std::span<const Record> local_records);
  // It follows a Finish that has succeeded, on a replica, under every lock.
  Status Install();

 private:
  IncomingStore(Keyspace& keyspace, Directory folder, uint64_t bytes)
      : keyspace_(keyspace), folder_(std::move(folder)), missing_bytes_(bytes) {}

  Status ExchangeStores();

  Keyspace& keyspace_;
  Directory folder_;
  uint64_t missing_bytes_;
  std::optional<File> file_;
  std::string file_name_;
  uint64_t file_bytes_ = 0;
};

// Clears what a crash has left. Comes before the store is opened.
Status TidyIncomingStore(const Directory& home);

}  // namespace larder

#endif  // LARDER_ENGINE_REPLICATION_INCOMING_STORE_H_
