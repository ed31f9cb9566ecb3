// The table that Lua code knows as `redis`. Each function pushes a new one.

#ifndef LARDER_SERVER_SCRIPTING_REDIS_LIBRARY_H_
#define LARDER_SERVER_SCRIPTING_REDIS_LIBRARY_H_

struct lua_State;

namespace larder {

void PushRedisForScripts(lua_State* lua);
void PushRedisForFunctions(lua_State* lua);

}  // namespace larder

#endif  // LARDER_SERVER_SCRIPTING_REDIS_LIBRARY_H_
