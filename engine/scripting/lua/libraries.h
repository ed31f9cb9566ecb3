// The libraries that Redis gives scripts beyond Lua's own, and what replaces parts of those. They
// need an Interpreter.

#ifndef LARDER_ENGINE_SCRIPTING_LUA_LIBRARIES_H_
#define LARDER_ENGINE_SCRIPTING_LUA_LIBRARIES_H_

struct lua_State;

namespace larder {

// Each pushes a new table of functions: cjson, cmsgpack and struct.
void PushJson(lua_State* lua);
void PushMessagePack(lua_State* lua);
void PushStruct(lua_State* lua);

// Adds random and randomseed to the table on top.
void AddRandom(lua_State* lua);
// Adds find, gfind, gmatch, gsub and match to the table on top.
void AddStringSearch(lua_State* lua);

}  // namespace larder

#endif  // LARDER_ENGINE_SCRIPTING_LUA_LIBRARIES_H_
