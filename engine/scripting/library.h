#ifndef LARDER_ENGINE_SCRIPTING_LIBRARY_H_
#define LARDER_ENGINE_SCRIPTING_LIBRARY_H_

#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "engine/scripting/lua/interpreter.h"
#include "engine/scripting/script.h"

namespace larder {

class Transaction;

struct Function : Script {
  LuaReference function;
  std::optional<std::string> description;
  // It can reach variables that outlive a call and can change. So an attempt at it cannot be taken
  // back, and a copy of it in another interpreter would not be the same.
  bool has_state = false;
};

struct Library {
  std::string name;
  std::string source;
  // By their names in lower case.
  std::map<std::string, Function> functions;
  // Unless this is OK, the library is stored but does not load, and has no functions.
  Status failure;
};

// Compiles `source` and runs it, to collect the functions that it registers.
// REQUIRES: `txn` may wait.
StatusOr<Library> BuildLibrary(Interpreter& interpreter, Transaction& txn, std::string_view source);

// Builds a library that has been built before, for its functions without state. A load can use
// nothing that varies, so they behave the same. It logs nothing, and `txn` may be in any mode.
StatusOr<Library> CopyLibrary(Interpreter& interpreter, Transaction& txn, std::string_view source);

// The error that tells an operator of a library that has failed for `cause`.
Status LoadFailure(std::string_view name, const Status& cause);

}  // namespace larder

#endif  // LARDER_ENGINE_SCRIPTING_LIBRARY_H_
