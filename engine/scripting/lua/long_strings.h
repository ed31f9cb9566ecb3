// Lua keeps one copy of each string, in a hash table, and hashes only about 32 evenly spaced bytes
// of a long one. Names that differ in a few other bytes all collide, there and as the keys of
// tables, and 20,000 of them take a second. The library has no option for that.
//
// So Lua is linked statically, and the linker sends its calls of luaS_newlstr to a wrapper, which
// files each long string under a hash of all its bytes. The rest of Lua only reads the hash that a
// string carries. The wrapper knows the first fields of three private structures of Lua 5.1.5, the
// last release of 5.1.

#ifndef LARDER_ENGINE_SCRIPTING_LUA_LONG_STRINGS_H_
#define LARDER_ENGINE_SCRIPTING_LUA_LONG_STRINGS_H_

struct lua_State;

namespace larder {

// Ends the process unless the library's structures are as the wrapper expects, and the wrapper is
// in place. For a new state, before it has any long string.
void CheckLongStrings(lua_State* lua);

}  // namespace larder

#endif  // LARDER_ENGINE_SCRIPTING_LUA_LONG_STRINGS_H_
