// The checker: the invariants of the format, as a program.

#ifndef LARDER_ENGINE_VERIFY_VERIFY_H_
#define LARDER_ENGINE_VERIFY_VERIFY_H_

#include <cstdint>
#include <functional>
#include <optional>
#include <string>

#include "encoding/status.h"

namespace larder {

class Engine;

struct Fault {
  // One line of printable text that names the key, if there is one.
  std::string Describe() const;

  std::string problem;
  // Where a client would meet it, as far as that can be said.
  std::optional<int> database = {};
  std::optional<std::string> key = {};
};

using FaultReport = std::function<void(const Fault&)>;

// Reads the whole store, in bounded memory, and reports each broken invariant. Returns the number
// of keys that it has checked; an error means that it could not go on. Changes nothing.
// Calls `on_key` for each key, to show progress.
// REQUIRES: nothing else uses the engine meanwhile, its own maintenance included.
StatusOr<uint64_t> Verify(Engine& engine, const FaultReport& report,
                          const std::function<void()>& on_key = {});

}  // namespace larder

#endif  // LARDER_ENGINE_VERIFY_VERIFY_H_
