#include "server/scripting/redis_library.h"

#include <string>

#include "engine/scripting/lua/stack.h"
#include "engine/scripting/redis_basics.h"
#include "server/scripting/digest.h"
#include "server/scripting/script_run.h"

namespace larder {
namespace {

enum Replication { kNowhere = 0, kAof = 1, kReplicas = 2, kEverywhere = 3 };

constexpr size_t kBytesPerWork = 256;

// redis.call(command, argument, ...)
int CallCommand(lua_State* lua) {
  const Status status = ScriptRun::Of(lua).RunCommand(lua);
  if (!status.ok()) RaiseErrorTable(lua, ErrorText(status));
  return 1;
}

// redis.pcall(command, argument, ...)
int TryCommand(lua_State* lua) {
  const Status status = ScriptRun::Of(lua).RunCommand(lua);
  if (!status.ok()) PushErrorTable(lua, ErrorText(status));
  return 1;
}

// redis.acl_check_cmd(command, argument, ...)
int CheckPermission(lua_State* lua) {
  ScriptRun& run = ScriptRun::Of(lua);
  const StatusOr<Args> args = run.ReadRequest(lua);
  if (!args.ok()) RaiseErrorTable(lua, ErrorText(args.status()));
  const Command* command = run.FindCommand(*args);
  if (command == nullptr) {
    RaiseErrorTable(lua, "ERR Invalid command passed to redis.acl_check_cmd()");
  }
  lua_pushboolean(lua, run.UserMayRun(*command, *args) ? 1 : 0);
  return 1;
}

// redis.setresp(version)
int SetProtocol(lua_State* lua) {
  if (lua_gettop(lua) != 1) RaiseErrorTable(lua, "ERR redis.setresp() requires one argument.");
  const lua_Integer protocol = lua_tointeger(lua, 1);
  if (protocol != 2 && protocol != 3) RaiseErrorTable(lua, "ERR RESP version must be 2 or 3.");
  ScriptRun::Of(lua).set_protocol(static_cast<int>(protocol));
  return 0;
}

// redis.set_repl(where) is only checked: every write goes to the one log.
int SetReplication(lua_State* lua) {
  if (lua_gettop(lua) != 1) RaiseErrorTable(lua, "ERR redis.set_repl() requires one argument.");
  if ((lua_tointeger(lua, 1) & ~kEverywhere) != 0) {
    RaiseErrorTable(
        lua, "ERR Invalid replication flags. Use REPL_AOF, REPL_REPLICA, REPL_ALL or REPL_NONE.");
  }
  return 0;
}

// redis.sha1hex(bytes)
int Sha1Hex(lua_State* lua) {
  if (lua_gettop(lua) != 1) RaiseErrorTable(lua, "ERR wrong number of arguments");
  const std::string_view bytes = StringAt(lua, 1);
  Interpreter::Charge(lua, 4 + bytes.size() / kBytesPerWork);
  PushString(lua, Digest::Of(bytes).text());
  return 1;
}

// Otherwise it pushes the error to return.
bool HasOneString(lua_State* lua) {
  if (lua_gettop(lua) == 1 && lua_type(lua, 1) == LUA_TSTRING) return true;
  PushErrorTable(lua, "ERR wrong number or type of arguments");
  return false;
}

// redis.status_reply(text)
int StatusReply(lua_State* lua) {
  if (HasOneString(lua)) WrapInTable(lua, "ok");
  return 1;
}

// redis.error_reply(text). The first of several words is the code.
int ErrorReply(lua_State* lua) {
  if (!HasOneString(lua)) return 1;
  std::string_view text = StringAt(lua, 1);
  if (text.starts_with('-')) text.remove_prefix(1);
  text = text.substr(0, text.find_last_not_of("\r\n") + 1);
  const bool has_code = text.find(' ') != std::string_view::npos;
  PushErrorTable(lua, std::string(has_code ? "" : "ERR ").append(text));
  return 1;
}

template <bool Answer>
int Always(lua_State* lua) {
  lua_pushboolean(lua, Answer);
  return 1;
}

}  // namespace

void PushRedisForFunctions(lua_State* lua) {
  constexpr luaL_Reg kFunctions[] = {{"acl_check_cmd", CheckPermission},
                                     {"call", CallCommand},
                                     {"error_reply", ErrorReply},
                                     {"pcall", TryCommand},
                                     {"set_repl", SetReplication},
                                     {"setresp", SetProtocol},
                                     {"sha1hex", Sha1Hex},
                                     {"status_reply", StatusReply},
                                     {}};
  PushRedisBasics(lua);
  luaL_register(lua, nullptr, kFunctions);
  AddConstant(lua, "REPL_NONE", kNowhere);
  AddConstant(lua, "REPL_AOF", kAof);
  AddConstant(lua, "REPL_REPLICA", kReplicas);
  AddConstant(lua, "REPL_SLAVE", kReplicas);
  AddConstant(lua, "REPL_ALL", kEverywhere);
}

void PushRedisForScripts(lua_State* lua) {
  // Scripts always replicate as their effects, and no debugger is ever attached.
  constexpr luaL_Reg kFunctions[] = {{"replicate_commands", Always<true>},
                                     {"breakpoint", Always<false>},
                                     {"debug", [](lua_State*) { return 0; }},
                                     {}};
  PushRedisForFunctions(lua);
  luaL_register(lua, nullptr, kFunctions);
}

}  // namespace larder
