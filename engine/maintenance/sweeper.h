#ifndef LARDER_ENGINE_MAINTENANCE_SWEEPER_H_
#define LARDER_ENGINE_MAINTENANCE_SWEEPER_H_

#include <stop_token>

#include "encoding/status.h"

namespace larder {

class Keyspace;

// Deletes the keys and elements whose time has come, each in an ordinary transaction under its
// key's lock. It reads nothing unless the catalog says that something is due, and does nothing
// while the engine does not delete what has expired. The next call takes up what a stop, an error
// or a held key has left, except for a damaged key, which is logged and passed over.
Status SweepExpired(Keyspace& keyspace, const std::stop_token& stop = {});

}  // namespace larder

#endif  // LARDER_ENGINE_MAINTENANCE_SWEEPER_H_
