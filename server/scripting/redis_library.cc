#include "server/scripting/redis_library.h"

#include <algorithm>
#include <string>

#include "encoding/number.h"
#include "encoding/text.h"
#include "encoding/version.h"
#include "server/scripting/digest.h"
#include "server/scripting/lua/stack.h"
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

// redis.log(level, word, ...)
int WriteLog(lua_State* lua) {
  constexpr size_t kMaxLineBytes = 1024;
  const int count = lua_gettop(lua);
  if (count < 2) RaiseErrorTable(lua, "ERR redis.log() requires two arguments or more.");
  if (!lua_isnumber(lua, 1)) {
    RaiseErrorTable(lua, "ERR First argument must be a number (log level).");
  }
  const lua_Integer level = lua_tointeger(lua, 1);
  if (level < 0 || level > static_cast<int>(LogLevel::kWarning)) {
    RaiseErrorTable(lua, "ERR Invalid log level.");
  }
  std::string line;
  for (int i = 2; i <= count && line.size() < kMaxLineBytes; ++i) {
    if (!lua_isstring(lua, i)) continue;
    if (i > 2) line += ' ';
    line += StringAt(lua, i).substr(0, kMaxLineBytes - line.size());
  }
  Interpreter::Charge(lua, 16);
  static_cast<TransactionSupervisor&>(Interpreter::Of(lua).supervisor())
      .WriteLog(static_cast<LogLevel>(level), "Script says " + Quote(line));
  return 0;
}

template <bool Answer>
int Always(lua_State* lua) {
  lua_pushboolean(lua, Answer);
  return 1;
}

template <typename Number>
void AddConstant(lua_State* lua, const char* name, Number value) {
  lua_pushinteger(lua, static_cast<lua_Integer>(value));
  lua_setfield(lua, -2, name);
}

// One byte for each part of the version.
int64_t VersionNumber() {
  int64_t number = 0;
  for (size_t start = 0; start < kRedisVersion.size();) {
    const size_t end = std::min(kRedisVersion.find('.', start), kRedisVersion.size());
    number = number << 8 | ParseInt(kRedisVersion.substr(start, end - start)).value_or(0);
    start = end + 1;
  }
  return number;
}

}  // namespace

void PushRedisBasics(lua_State* lua) {
  lua_pushcfunction(lua, WriteLog);
  WrapInTable(lua, "log");
  AddConstant(lua, "LOG_DEBUG", LogLevel::kDebug);
  AddConstant(lua, "LOG_VERBOSE", LogLevel::kVerbose);
  AddConstant(lua, "LOG_NOTICE", LogLevel::kNotice);
  AddConstant(lua, "LOG_WARNING", LogLevel::kWarning);
  AddConstant(lua, "REDIS_VERSION_NUM", VersionNumber());
  PushString(lua, kRedisVersion);
  lua_setfield(lua, -2, "REDIS_VERSION");
}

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
