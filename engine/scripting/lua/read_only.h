// Lua 5.1 has no read-only tables, so code gets an empty proxy whose hidden metatable leads to
// the contents. Every library function that bypasses metatables has to know of proxies.

#ifndef LARDER_ENGINE_SCRIPTING_LUA_READ_ONLY_H_
#define LARDER_ENGINE_SCRIPTING_LUA_READ_ONLY_H_

struct lua_State;

namespace larder {

// Replaces the table on top with a proxy for it.
void MakeReadOnly(lua_State* lua);

bool IsReadOnly(lua_State* lua, int index);

// Makes it an error to read a field that the table on top lacks.
void ForbidMissingFields(lua_State* lua);

// Teach proxies to the functions in the table on top, which is the base or the table library.
void GuardBaseLibrary(lua_State* lua);
void GuardTableLibrary(lua_State* lua);

}  // namespace larder

#endif  // LARDER_ENGINE_SCRIPTING_LUA_READ_ONLY_H_
