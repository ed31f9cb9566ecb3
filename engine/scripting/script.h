#ifndef LARDER_ENGINE_SCRIPTING_SCRIPT_H_
#define LARDER_ENGINE_SCRIPTING_SCRIPT_H_

#include <optional>
#include <string>

#include "engine/scripting/shebang.h"

namespace larder {

enum class ScriptKind { kEval, kFunction };

// A cached script or a registered function.
struct Script {
  ScriptKind kind;
  // Its digest, or the function's name.
  std::string name;
  // Nothing for a script without a shebang.
  std::optional<ScriptFlags> flags;
};

}  // namespace larder

#endif  // LARDER_ENGINE_SCRIPTING_SCRIPT_H_
