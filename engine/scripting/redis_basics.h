#ifndef LARDER_ENGINE_SCRIPTING_REDIS_BASICS_H_
#define LARDER_ENGINE_SCRIPTING_REDIS_BASICS_H_

#include <cstdint>

struct lua_State;

namespace larder {

// Pushes a new `redis` table with the part that runs no command, which a library may use while it
// loads.
void PushRedisBasics(lua_State* lua);

// Sets a field of the table on top.
void AddConstant(lua_State* lua, const char* name, int64_t value);

}  // namespace larder

#endif  // LARDER_ENGINE_SCRIPTING_REDIS_BASICS_H_
