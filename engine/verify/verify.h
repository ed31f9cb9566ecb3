// The checker: the invariants of the format, as a program.

#ifndef LARDER_ENGINE_VERIFY_VERIFY_H_
#define LARDER_ENGINE_VERIFY_VERIFY_H_

#include <cstdint>
#include <functional>
#include <optional>
#include <string>

#include "encoding/status.h"
#include "engine/record/fault.h"

namespace larder {

class Keyspace;

using FaultReport = std::function<void(const Fault&)>;

// Reads the whole store, in bounded memory, and reports each broken invariant. Returns the number
// of keys that it has checked; an error means that it could not go on. Changes nothing.
// Calls `on_key` for each key, to show progress.
// REQUIRES: nothing else uses the engine meanwhile, its own maintenance included.
StatusOr<uint64_t> Verify(Keyspace& keyspace, const FaultReport& report,
                          const std::function<void()>& on_key = {});

}  // namespace larder

#endif  // LARDER_ENGINE_VERIFY_VERIFY_H_
