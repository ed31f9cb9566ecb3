#include "engine/scripting/library.h"

#include <fmt/core.h>

#include <cassert>

#include "encoding/text.h"
#include "engine/scripting/lua/read_only.h"
#include "engine/scripting/lua/sandbox.h"
#include "engine/scripting/lua/stack.h"
#include "engine/scripting/lua/upvalues.h"
#include "engine/scripting/redis_basics.h"
#include "engine/scripting/transaction_supervisor.h"

namespace larder {
namespace {

// About half a second. It is counted rather than timed, so that a library that has loaded once
// loads again after a restart, however busy the machine is.
constexpr uint64_t kMaxLoadWork = 2'000'000;

class LibraryLoad : public TransactionSupervisor {
 public:
  LibraryLoad(Transaction& txn, Library& library, bool is_copy)
      : TransactionSupervisor(txn), library_(library), is_copy_(is_copy) {}

  Library& library() const { return library_; }

  Status Charge(uint64_t units) override {
    if (is_copy_) return TransactionSupervisor::Charge(units);
    work_ += units;
    return work_ > kMaxLoadWork ? Error("FUNCTION LOAD timeout") : OkStatus();
  }
  void WriteLog(LogLevel level, const std::string& line) override {
    if (!is_copy_) TransactionSupervisor::WriteLog(level, line);
  }

 private:
  Library& library_;
  const bool is_copy_;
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

StatusOr<Library> Build(Interpreter& interpreter, Transaction& txn, std::string_view source,
                        bool is_copy) {
  ASSIGN_OR_RETURN(const LibrarySource parsed, ParseLibrary(source));
  Library library{parsed.name, is_copy ? std::string() : std::string(source)};
  LibraryLoad load(txn, library, is_copy);
  bool compiled = false;
  const Status status = interpreter.Protect(load, [&](lua_State* lua) {
    compiled = Compile(lua, parsed.code, "@user_function");
    if (!compiled) return Error(fmt::format("Error compiling function: {}", StringAt(lua, -1)));
    if (is_copy) return RunChunk(lua);
    const AssignedUpvalues assigned(lua);
    RETURN_IF_ERROR(RunChunk(lua));
    for (auto& [key, function] : library.functions) {
      lua_settop(lua, 0);
      function.function.Push();
      function.has_state = HasState(lua, assigned);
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

}  // namespace

StatusOr<Library> BuildLibrary(Interpreter& interpreter, Transaction& txn,
                               std::string_view source) {
  assert(txn.io_mode() == IoMode::kMayWait);
  return Build(interpreter, txn, source, /*is_copy=*/false);
}

StatusOr<Library> CopyLibrary(Interpreter& interpreter, Transaction& txn, std::string_view source) {
  return Build(interpreter, txn, source, /*is_copy=*/true);
}

Status LoadFailure(std::string_view name, const Status& cause) {
  constexpr size_t kLongestShown = 300;
  return Error(fmt::format("the function library {} does not load: {}",
                           Quote(name.substr(0, kLongestShown)),
                           Quote(MessageOf(cause).substr(0, kLongestShown))));
}

}  // namespace larder
