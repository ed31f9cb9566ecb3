// Saves what can still be read of a damaged directory.

#ifndef LARDER_ENGINE_RECOVERY_SALVAGE_H_
#define LARDER_ENGINE_RECOVERY_SALVAGE_H_

#include <cstdint>

#include "encoding/snapshot_sink.h"
#include "encoding/status.h"
#include "engine/keys/key_selection.h"

namespace larder {

class StandIn;

// Sends the libraries and the selected keys whose values are whole, then Finish, and returns the
// number of those keys. Reports to the stand-in each key or range of keys that it cannot send, and
// each key that it sends although it may be stale.
StatusOr<uint64_t> Salvage(const StandIn& stand_in, SnapshotSink& sink, const Selection& selection);

// False if Salvage would send no field with an expiry time.
bool MayHaveExpiringFields(const StandIn& stand_in);

}  // namespace larder

#endif  // LARDER_ENGINE_RECOVERY_SALVAGE_H_
