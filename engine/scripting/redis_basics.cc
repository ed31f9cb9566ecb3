#include "engine/scripting/redis_basics.h"

#include <algorithm>
#include <string>

#include "encoding/number.h"
#include "encoding/text.h"
#include "encoding/version.h"
#include "engine/scripting/lua/stack.h"
#include "engine/scripting/transaction_supervisor.h"

namespace larder {
namespace {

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

void AddConstant(lua_State* lua, const char* name, int64_t value) {
  lua_pushinteger(lua, value);
  lua_setfield(lua, -2, name);
}

void PushRedisBasics(lua_State* lua) {
  lua_pushcfunction(lua, WriteLog);
  WrapInTable(lua, "log");
  AddConstant(lua, "LOG_DEBUG", static_cast<int>(LogLevel::kDebug));
  AddConstant(lua, "LOG_VERBOSE", static_cast<int>(LogLevel::kVerbose));
  AddConstant(lua, "LOG_NOTICE", static_cast<int>(LogLevel::kNotice));
  AddConstant(lua, "LOG_WARNING", static_cast<int>(LogLevel::kWarning));
  AddConstant(lua, "REDIS_VERSION_NUM", VersionNumber());
  PushString(lua, kRedisVersion);
  lua_setfield(lua, -2, "REDIS_VERSION");
}

}  // namespace larder
