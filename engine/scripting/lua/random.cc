// math.random on the generator of POSIX's lrand48, so that a seed gives the numbers that it gives
// in Redis, on any platform.

#include <cmath>
#include <cstdint>
#include <limits>

#include "engine/scripting/lua/interpreter.h"
#include "engine/scripting/lua/libraries.h"
#include "engine/scripting/lua/stack.h"

namespace larder {
namespace {

uint64_t StateFor(uint32_t seed) { return uint64_t{seed} << 16 | 0x330e; }

// In [0, 1).
double NextFraction(Supervisor& run) {
  constexpr uint64_t kRange = std::numeric_limits<int32_t>::max();
  const uint64_t state = run.random_state ? *run.random_state : StateFor(run.NewSeed());
  run.random_state = (state * 0x5deece66d + 0xb) % (uint64_t{1} << 48);
  return static_cast<double>((*run.random_state >> 17) % kRange) / kRange;
}

// math.random([[low,] high])
int Random(lua_State* lua) {
  const double fraction = NextFraction(Interpreter::Of(lua).supervisor());
  const int arguments = lua_gettop(lua);
  if (arguments > 2) return luaL_error(lua, "wrong number of arguments");
  if (arguments == 0) {
    lua_pushnumber(lua, fraction);
    return 1;
  }
  const double low = arguments == 2 ? luaL_checkint(lua, 1) : 1;
  const double high = luaL_checkint(lua, arguments);
  luaL_argcheck(lua, low <= high, arguments, "interval is empty");
  lua_pushnumber(lua, low + std::floor(fraction * (high - low + 1)));
  return 1;
}

// math.randomseed(seed)
int RandomSeed(lua_State* lua) {
  Interpreter::Of(lua).supervisor().random_state = StateFor(luaL_checkint(lua, 1));
  return 0;
}

}  // namespace

void AddRandom(lua_State* lua) {
  constexpr luaL_Reg kFunctions[] = {{"random", Random}, {"randomseed", RandomSeed}, {}};
  luaL_register(lua, nullptr, kFunctions);
}

}  // namespace larder
