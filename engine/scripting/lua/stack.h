// Small moves on Lua's stack. Lua is built as C++ here, so its errors run destructors.

#ifndef LARDER_ENGINE_SCRIPTING_LUA_STACK_H_
#define LARDER_ENGINE_SCRIPTING_LUA_STACK_H_

#include <cassert>
#include <cstdlib>
#include <lua.hpp>
#include <string_view>

namespace larder {

// How deep tables may nest in a reply, in JSON and in MessagePack.
inline constexpr int kMaxNesting = 1000;

inline void PushString(lua_State* lua, std::string_view bytes) {
  lua_pushlstring(lua, bytes.data(), bytes.size());
}

// A string, or a number, which becomes a string in place. Empty for any other value.
inline std::string_view StringAt(lua_State* lua, int index) {
  size_t size = 0;
  const char* bytes = lua_tolstring(lua, index, &size);
  return {bytes, size};
}

// Like StringAt, but raises an error for any other value.
inline std::string_view StringArgument(lua_State* lua, int index) {
  size_t size = 0;
  const char* bytes = luaL_checklstring(lua, index, &size);
  return {bytes, size};
}

// Pushes a field without consulting a metatable, and returns its type. REQUIRES: table > 0.
inline int PushField(lua_State* lua, int table, std::string_view name) {
  assert(table > 0);
  PushString(lua, name);
  lua_rawget(lua, table);
  return lua_type(lua, -1);
}

// Replaces the top value with the table {name = value}.
inline void WrapInTable(lua_State* lua, const char* name) {
  lua_createtable(lua, 0, 1);
  lua_insert(lua, -2);
  lua_setfield(lua, -2, name);
}

// Pushes {err = text}, which stands for an error reply. `text` starts with the error's code.
inline void PushErrorTable(lua_State* lua, std::string_view text) {
  PushString(lua, text);
  WrapInTable(lua, "err");
}

[[noreturn]] inline void RaiseErrorTable(lua_State* lua, std::string_view text) {
  PushErrorTable(lua, text);
  lua_error(lua);
  std::abort();
}

// Puts `guard` in the place of the C function `name` of the table on top. The guard ends with
// `return CallGuarded(lua)`. REQUIRES: the function has at most one upvalue.
inline void GuardFunction(lua_State* lua, const char* name, lua_CFunction guard) {
  lua_getfield(lua, -1, name);
  assert(lua_getupvalue(lua, -1, 2) == nullptr);
  if (lua_getupvalue(lua, -1, 1) == nullptr) lua_pushnil(lua);
  lua_insert(lua, -2);
  lua_pushcclosure(lua, guard, 2);
  lua_setfield(lua, -2, name);
}

// The function runs in its guard's frame, so its errors give the name and line that they always do.
inline int CallGuarded(lua_State* lua) { return lua_tocfunction(lua, lua_upvalueindex(2))(lua); }

}  // namespace larder

#endif  // LARDER_ENGINE_SCRIPTING_LUA_STACK_H_
