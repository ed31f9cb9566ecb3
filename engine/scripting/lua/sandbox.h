// The globals that scripts see. They come from an allow-list, and none of them can be changed.

#ifndef LARDER_ENGINE_SCRIPTING_LUA_SANDBOX_H_
#define LARDER_ENGINE_SCRIPTING_LUA_SANDBOX_H_

#include <string_view>

struct lua_State;

namespace larder {

// Gives a new state its globals. Pops the table that becomes `redis`.
void OpenSandbox(lua_State* lua);

// Undoes what code has changed through the settings of cjson and of the collector.
void RestoreSettings(lua_State* lua);

// Pops two tables, which become KEYS and ARGV.
void SetScriptArguments(lua_State* lua);
void ClearScriptArguments(lua_State* lua);

// Pops a table that takes the place of the globals, for all code, until RestoreGlobals.
void ReplaceGlobals(lua_State* lua);
void RestoreGlobals(lua_State* lua);

// Pushes the function that `source` compiles to, or else a message. Refuses bytecode.
bool Compile(lua_State* lua, std::string_view source, const char* name);

}  // namespace larder

#endif  // LARDER_ENGINE_SCRIPTING_LUA_SANDBOX_H_
