#include "engine/scripting/lua/read_only.h"

#include "engine/scripting/lua/stack.h"

namespace larder {
namespace {

int RefuseWrite(lua_State* lua) { return luaL_error(lua, "Attempt to modify a readonly table"); }

int RefuseMissingField(lua_State* lua) {
  const char* name = lua_isstring(lua, 2) ? lua_tostring(lua, 2) : luaL_typename(lua, 2);
  return luaL_error(lua, "Script attempted to access nonexistent global variable '%s'", name);
}

// Replaces the table on top with a proxy, and pushes the proxy's metatable.
void PushProxy(lua_State* lua) {
  lua_newtable(lua);
  lua_insert(lua, -2);
  WrapInTable(lua, "__index");
  lua_pushcfunction(lua, RefuseWrite);
  lua_setfield(lua, -2, "__newindex");
  lua_pushvalue(lua, -1);
  lua_setmetatable(lua, -3);
}

// Replaces a proxy that is the first argument with its contents, which must not be returned.
void SeeThrough(lua_State* lua) {
  if (!IsReadOnly(lua, 1)) return;
  luaL_getmetafield(lua, 1, "__index");
  lua_replace(lua, 1);
}

int GuardRead(lua_State* lua) {
  SeeThrough(lua);
  return CallGuarded(lua);
}

int GuardWrite(lua_State* lua) {
  if (IsReadOnly(lua, 1)) RaiseErrorTable(lua, "ERR Attempt to modify a readonly table");
  return CallGuarded(lua);
}

// The library moves every index from the position up to the length, however far below one it is.
int GuardInsert(lua_State* lua) {
  constexpr int kLeastPosition = -10'000;
  const bool is_far = lua_gettop(lua) == 3 && luaL_checkint(lua, 2) < kLeastPosition;
  return is_far ? luaL_argerror(lua, 2, "position out of bounds") : GuardWrite(lua);
}

}  // namespace

void MakeReadOnly(lua_State* lua) {
  PushProxy(lua);
  // What getmetatable gives is an empty proxy, which is its own metatable in turn.
  lua_newtable(lua);
  PushProxy(lua);
  lua_pushvalue(lua, -2);
  lua_setfield(lua, -2, "__metatable");
  lua_pop(lua, 1);
  lua_setfield(lua, -2, "__metatable");
  lua_pop(lua, 1);
}

bool IsReadOnly(lua_State* lua, int index) {
  if (luaL_getmetafield(lua, index, "__newindex") == 0) return false;
  const bool refuses = lua_tocfunction(lua, -1) == RefuseWrite;
  lua_pop(lua, 1);
  return refuses;
}

void ForbidMissingFields(lua_State* lua) {
  lua_pushcfunction(lua, RefuseMissingField);
  WrapInTable(lua, "__index");
  lua_setmetatable(lua, -2);
}

void GuardBaseLibrary(lua_State* lua) {
  for (const char* name : {"next", "rawget"}) GuardFunction(lua, name, GuardRead);
  for (const char* name : {"rawset", "setmetatable"}) GuardFunction(lua, name, GuardWrite);
  // pairs returns its upvalue as the iterator.
  lua_getfield(lua, -1, "pairs");
  lua_getfield(lua, -2, "next");
  lua_setupvalue(lua, -2, 1);
  lua_pop(lua, 1);
}

void GuardTableLibrary(lua_State* lua) {
  GuardFunction(lua, "foreach", GuardRead);
  GuardFunction(lua, "insert", GuardInsert);
}

}  // namespace larder
