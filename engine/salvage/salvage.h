// Saves what can still be read of a damaged directory.

#ifndef LARDER_ENGINE_SALVAGE_SALVAGE_H_
#define LARDER_ENGINE_SALVAGE_SALVAGE_H_

#include <cstdint>

#include "encoding/snapshot_sink.h"
#include "encoding/status.h"
#include "engine/keys/key_selection.h"
#include "engine/offline/offline_keyspace.h"

namespace larder {

class SalvageCopy;

// Reads what can be read of a damaged directory.
class Salvage {
 public:
  // `copy` has been made, and outlives this.
  static StatusOr<Salvage> Open(const SalvageCopy& copy);

  // Sends the libraries and the selected keys whose values are whole, then Finish, and returns the
  // number of those keys. Reports to the copy each key or range of keys that it cannot send, and
  // each key that it sends although it may be stale.
  StatusOr<uint64_t> Send(SnapshotSink& sink, const Selection& selection) const;

  // False if Send would send no field with an expiry time.
  bool MayHaveExpiringFields() const;

 private:
  Salvage(const SalvageCopy& copy, std::unique_ptr<OfflineKeyspace> opened)
      : copy_(&copy), opened_(std::move(opened)) {}

  const SalvageCopy* copy_;
  std::unique_ptr<OfflineKeyspace> opened_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_SALVAGE_SALVAGE_H_
