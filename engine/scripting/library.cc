#include "engine/scripting/library.h"

#include <fmt/core.h>

#include <cassert>
#include <unordered_set>

#include "encoding/text.h"
#include "engine/scripting/lua/read_only.h"
#include "engine/scripting/lua/sandbox.h"
#include "engine/scripting/lua/stack.h"
#include "engine/scripting/redis_basics.h"
#include "engine/scripting/transaction_supervisor.h"

namespace larder {
namespace {

// About half a second. It is counted rather than timed, so that a library that has loaded once
// loads again after a restart, however busy the machine is.
constexpr uint64_t kMaxLoadWork = 2'000'000;

class LibraryLoad : public TransactionSupervisor {
 public:
  LibraryLoad(Transaction& txn, Library& library) : TransactionSupervisor(txn), library_(library) {}

  Library& library() const { return library_; }

  Status Charge(uint64_t units) override {
    work_ += units;
    return work_ > kMaxLoadWork ? Error("FUNCTION LOAD timeout") : OkStatus();
  }

 private:
  Library& library_;
  uint64_t work_ = 0;
};

void Require(lua_State* lua, bool condition, std::string_view complaint) {
  if (!condition) RaiseErrorTable(lua, fmt::format("ERR {}", complaint));
}

// From the table on top.
ScriptFlags ReadFlags(lua_State* lua) {
  Require(lua, lua_istable(lua, -1),
          "flags argument to redis.register_function must be a table representing function flags");
  ScriptFlags flags;
  for (int i = 1; lua_rawgeti(lua, -1, i), !lua_isnil(lua, -1); ++i) {
    Require(lua, flags.Add(StringAt(lua, -1)), "unknown flag given");
    lua_pop(lua, 1);
  }
  lua_pop(lua, 1);
  return flags;
}

// Reads {function_name =, callback =, description =, flags =}, and leaves the stack as if the name
// and the callback had been the two arguments.
void ReadNamedArguments(lua_State* lua, Function& function) {
  Require(lua, lua_istable(lua, 1),
          "calling redis.register_function with a single argument is only applicable to Lua table "
          "(representing named arguments).");
  lua_settop(lua, 3);
  for (lua_pushnil(lua); lua_next(lua, 1) != 0; lua_settop(lua, 4)) {
    const std::string key = lua_type(lua, 4) == LUA_TSTRING ? ToLower(StringAt(lua, 4)) : "";
    if (key == "function_name") {
      Require(lua, lua_isstring(lua, 5),
              "function_name argument given to redis.register_function must be a string");
      lua_replace(lua, 2);
    } else if (key == "callback") {
      Require(lua, lua_isfunction(lua, 5),
              "callback argument given to redis.register_function must be a function");
      lua_replace(lua, 3);
    } else if (key == "description") {
      Require(lua, lua_isstring(lua, 5),
              "description argument given to redis.register_function must be a string");
      function.description = StringAt(lua, 5);
    } else {
      Require(lua, key == "flags", "unknown argument given to redis.register_function");
      function.flags = ReadFlags(lua);
    }
  }
  Require(lua, !lua_isnil(lua, 2), "redis.register_function must get a function name argument");
  Require(lua, !lua_isnil(lua, 3), "redis.register_function must get a callback argument");
  lua_remove(lua, 1);
}

// redis.register_function(name, callback), or with one table of named arguments.
int RegisterFunction(lua_State* lua) {
  auto* load = dynamic_cast<LibraryLoad*>(&Interpreter::Of(lua).supervisor());
  Require(lua, load != nullptr,
          "redis.register_function can only be called on FUNCTION LOAD command");
  Function function{{.kind = ScriptKind::kFunction, .flags = ScriptFlags()}};
  if (lua_gettop(lua) == 1) ReadNamedArguments(lua, function);
  Require(lua, lua_gettop(lua) == 2, "wrong number of arguments to redis.register_function");
  Require(lua, lua_isstring(lua, 1), "first argument to redis.register_function must be a string");
  Require(lua, lua_isfunction(lua, 2),
          "second argument to redis.register_function must be a function");
  function.name = StringAt(lua, 1);
  const Status named = CheckName(function.name);
  Require(lua, named.ok(), MessageOf(named));
  // The copies lie outside Lua's memory, so it is the load's work that bounds them.
  Interpreter::Charge(lua,
                      32 + (function.name.size() + function.description.value_or("").size()) / 8);
  function.function = LuaReference(lua);
  const std::string key = ToLower(function.name);
  Require(lua, load->library().functions.emplace(key, std::move(function)).second,
          "Function already exists in the library");
  return 0;
}

void PushLoadingGlobals(lua_State* lua) {
  PushRedisBasics(lua);
  lua_pushcfunction(lua, RegisterFunction);
  lua_setfield(lua, -2, "register_function");
  ForbidMissingFields(lua);
  MakeReadOnly(lua);
  WrapInTable(lua, "redis");
  ForbidMissingFields(lua);
}

// Calls the library's chunk, which is on top, with the few globals that it may use.
Status RunChunk(lua_State* lua) {
  struct Restorer {
    lua_State* lua;
    ~Restorer() { RestoreGlobals(lua); }
  };
  PushLoadingGlobals(lua);
  ReplaceGlobals(lua);
  const Restorer restorer{lua};
  return Interpreter::Of(lua).Call(0);
}

// Whether the function on top closes over anything but functions and read-only tables, even
// indirectly. May leave values on the stack.
bool HasState(lua_State* lua, std::unordered_set<const void*>& seen) {
  if (lua_iscfunction(lua, -1) || !seen.insert(lua_topointer(lua, -1)).second) return false;
  if (lua_checkstack(lua, 3) == 0) return true;
  for (int i = 1; lua_getupvalue(lua, -1, i) != nullptr; ++i, lua_pop(lua, 1)) {
    if (lua_isfunction(lua, -1) ? HasState(lua, seen) : !IsReadOnly(lua, -1)) return true;
  }
  return false;
}

}  // namespace

StatusOr<Library> BuildLibrary(Interpreter& interpreter, Transaction& txn,
                               std::string_view source) {
  assert(txn.io_mode() == IoMode::kMayWait);
  ASSIGN_OR_RETURN(const LibrarySource parsed, ParseLibrary(source));
  Library library{parsed.name, std::string(source)};
  LibraryLoad load(txn, library);
  bool compiled = false;
  const Status status = interpreter.Protect(load, [&](lua_State* lua) {
    compiled = Compile(lua, parsed.code, "@user_function");
    if (!compiled) return Error(fmt::format("Error compiling function: {}", StringAt(lua, -1)));
    RETURN_IF_ERROR(RunChunk(lua));
    for (auto& [key, function] : library.functions) {
      std::unordered_set<const void*> seen;
      lua_settop(lua, 0);
      function.function.Push();
      function.has_state = HasState(lua, seen);
    }
    return OkStatus();
  });
  if (!compiled) return status;
  if (!status.ok()) {
    return Error(fmt::format("Error registering functions: {}{}",
                             IsCodedError(status) ? "" : "ERR ", MessageOf(status)));
  }
  if (library.functions.empty()) return Error("No functions registered");
  return library;
}

Status LoadFailure(std::string_view name, const Status& cause) {
  constexpr size_t kLongestShown = 300;
  return Error(fmt::format("the function library {} does not load: {}",
                           Quote(name.substr(0, kLongestShown)),
                           Quote(MessageOf(cause).substr(0, kLongestShown))));
}

}  // namespace larder
