// Copies of a running engine's data, each a data directory inside the engine's own:
//
//   checkpoint               the latest that was kept; always complete
//   checkpoint.tmp-N         one that is being made, read or removed
//   checkpoint.tmp.previous  the kept one, for a moment, where two names cannot be exchanged

#ifndef LARDER_ENGINE_SNAPSHOT_CHECKPOINT_H_
#define LARDER_ENGINE_SNAPSHOT_CHECKPOINT_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <string>

#include "encoding/status.h"

namespace larder {

class Directory;
class Keyspace;

// The data as it was at one moment, in a temporary folder that goes with this object.
class Checkpoint {
 public:
  // Holds every transaction that committed before the call, and is synced. Writes go on meanwhile.
  static StatusOr<std::unique_ptr<Checkpoint>> Take(Keyspace& keyspace);
  Checkpoint(const Checkpoint&) = delete;
  Checkpoint& operator=(const Checkpoint&) = delete;
  ~Checkpoint();

  const std::string& path() const { return path_; }
  std::string store_path() const { return path_ + "/store"; }

  // Gives it the lasting name, in place of the previous one. Fails if that one is in use or is not
  // a data directory. One thread at a time may call this for an engine.
  Status Keep();

 private:
  explicit Checkpoint(const Directory& home);

  const Directory& home_;
  const std::string path_;
};

std::string KeptCheckpointPath(const Directory& home);
// When the kept checkpoint was made, in Unix seconds, if there is one.
std::optional<int64_t> KeptCheckpointTime(const Directory& home);

// Clears what a crash has left. REQUIRES: no Checkpoint of `home` exists.
Status TidyCheckpoints(const Directory& home);

}  // namespace larder

#endif  // LARDER_ENGINE_SNAPSHOT_CHECKPOINT_H_
