#ifndef LARDER_ENGINE_SCRIPTING_LIBRARY_TRIAL_H_
#define LARDER_ENGINE_SCRIPTING_LIBRARY_TRIAL_H_

#include <cstddef>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "encoding/status.h"
#include "engine/scripting/library.h"

namespace larder {

// Loads libraries side by side in an interpreter of its own, to learn whether a server could.
class LibraryTrial {
 public:
  explicit LibraryTrial(size_t memory_limit);

  // Gives the library's name. REQUIRES: `txn` may wait.
  StatusOr<std::string> Load(Transaction& txn, std::string_view source);

 private:
  Status Add(Transaction& txn, std::string_view source);

  LuaMemory memory_;
  Interpreter interpreter_;
  std::vector<Function> functions_;
  std::set<std::string> library_names_;
  // In lower case.
  std::set<std::string> function_names_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_SCRIPTING_LIBRARY_TRIAL_H_
