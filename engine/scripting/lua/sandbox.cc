#include "engine/scripting/lua/sandbox.h"

#include <cmath>
#include <initializer_list>

#include "engine/scripting/lua/interpreter.h"
#include "engine/scripting/lua/libraries.h"
#include "engine/scripting/lua/read_only.h"
#include "engine/scripting/lua/stack.h"

extern "C" {
#include <lua-bitop.h>
}

namespace larder {
namespace {

// The registry's field for the table behind the read-only globals.
constexpr const char* kGlobals = "globals";
constexpr size_t kSourceBytesPerWork = 32;

// Pushes a new table with some fields of the library that `open` makes.
void PushAllowed(lua_State* lua, lua_CFunction open, std::initializer_list<const char*> names) {
  lua_pushcfunction(lua, open);
  lua_call(lua, 0, 1);
  lua_createtable(lua, 0, static_cast<int>(names.size()));
  for (const char* name : names) {
    lua_getfield(lua, -2, name);
    lua_setfield(lua, -2, name);
  }
  lua_remove(lua, -2);
}

// Pops a library into the table below it.
void AddLibrary(lua_State* lua, const char* name) {
  MakeReadOnly(lua);
  lua_setfield(lua, -2, name);
}

int CompileForScript(lua_State* lua, std::string_view source, const char* name) {
  if (Compile(lua, source, name)) return 1;
  lua_pushnil(lua);
  lua_insert(lua, -2);
  return 2;
}

// loadstring(source [, name])
int LoadString(lua_State* lua) {
  const std::string_view source = StringArgument(lua, 1);
  return CompileForScript(lua, source, luaL_optstring(lua, 2, source.data()));
}

// load(next_piece [, name])
int Load(lua_State* lua) {
  luaL_checktype(lua, 1, LUA_TFUNCTION);
  const char* name = luaL_optstring(lua, 2, "=(load)");
  luaL_Buffer source;
  luaL_buffinit(lua, &source);
  while (true) {
    Interpreter::Charge(lua, 1);
    lua_pushvalue(lua, 1);
    lua_call(lua, 0, 1);
    if (StringAt(lua, -1).empty()) break;
    luaL_addvalue(&source);
  }
  lua_pop(lua, 1);
  luaL_pushresult(&source);
  return CompileForScript(lua, StringAt(lua, -1), name);
}

// As in Redis, pcall gives the text of an error reply rather than its table.
int GuardPcall(lua_State* lua) {
  const int results = CallGuarded(lua);
  if (lua_toboolean(lua, 1) || !lua_istable(lua, 2)) return results;
  PushField(lua, 2, "err");
  if (lua_isstring(lua, -1)) lua_replace(lua, 2);
  lua_settop(lua, 2);
  return 2;
}

// The library's own count of the results can overflow.
int GuardUnpack(lua_State* lua) {
  luaL_checktype(lua, 1, LUA_TTABLE);
  const int64_t first = luaL_optint(lua, 2, 1);
  const int64_t last = luaL_optint(lua, 3, lua_objlen(lua, 1));
  if (last - first >= LUAI_MAXCSTACK) return luaL_error(lua, "too many results to unpack");
  return CallGuarded(lua);
}

int GuardCollector(lua_State* lua) {
  if (std::string_view(luaL_optstring(lua, 1, "collect")) != "count") {
    Interpreter::Charge(lua, lua_gc(lua, LUA_GCCOUNT, 0));
    Interpreter::Of(lua).NoteChangedSettings();
  }
  return CallGuarded(lua);
}

// Each coroutine counts its instructions from zero, so short ones never reach the hook.
int GuardNewCoroutine(lua_State* lua) {
  Interpreter::Charge(lua, 4);
  return CallGuarded(lua);
}

// The library would count up to any number, and no allocation would stop it.
int GuardRepeat(lua_State* lua) {
  if (!StringArgument(lua, 1).empty()) return CallGuarded(lua);
  luaL_checkinteger(lua, 2);
  lua_settop(lua, 1);
  return 1;
}

// Its upvalue counts its calls.
int ChargedLess(lua_State* lua) {
  constexpr int kCallsPerWork = 4;
  constexpr int kCallsPerCharge = 256;
  const lua_Integer calls = lua_tointeger(lua, lua_upvalueindex(1)) + 1;
  lua_pushinteger(lua, calls);
  lua_replace(lua, lua_upvalueindex(1));
  if (calls % kCallsPerCharge == 0) Interpreter::Charge(lua, kCallsPerCharge / kCallsPerWork);
  lua_pushboolean(lua, lua_lessthan(lua, 1, 2));
  return 1;
}

// Some orders take the library quadratic time, and no hook runs unless Lua code compares.
int GuardSort(lua_State* lua) {
  constexpr size_t kMaxUnwatchedItems = 2048;
  const size_t items = lua_istable(lua, 1) ? lua_objlen(lua, 1) : 0;
  Interpreter::Charge(lua, items);
  if (items > kMaxUnwatchedItems && lua_isnoneornil(lua, 2)) {
    lua_settop(lua, 1);
    lua_pushinteger(lua, 0);
    lua_pushcclosure(lua, ChargedLess, 1);
  }
  return CallGuarded(lua);
}

// The library writes outside its buffer when it is asked for -2^31 digits.
int GuardToHex(lua_State* lua) {
  if (!lua_isnone(lua, 2)) {
    lua_pushnumber(lua, std::fmax(-8, std::fmin(luaL_checknumber(lua, 2), 8)));
    lua_replace(lua, 2);
  }
  return CallGuarded(lua);
}

void PushBase(lua_State* lua) {
  PushAllowed(lua, luaopen_base,
              {"_VERSION",     "assert", "collectgarbage", "coroutine",    "error",    "gcinfo",
               "getmetatable", "ipairs", "next",           "pairs",        "pcall",    "rawequal",
               "rawget",       "rawset", "select",         "setmetatable", "tonumber", "tostring",
               "type",         "unpack", "xpcall"});
  GuardBaseLibrary(lua);
  GuardFunction(lua, "collectgarbage", GuardCollector);
  GuardFunction(lua, "pcall", GuardPcall);
  GuardFunction(lua, "unpack", GuardUnpack);
  constexpr luaL_Reg kLoaders[] = {{"load", Load}, {"loadstring", LoadString}, {}};
  luaL_register(lua, nullptr, kLoaders);

  lua_getfield(lua, -1, "coroutine");
  for (const char* name : {"create", "wrap"}) GuardFunction(lua, name, GuardNewCoroutine);
  AddLibrary(lua, "coroutine");
}

void AddStringLibrary(lua_State* lua) {
  PushAllowed(lua, luaopen_string,
              {"byte", "char", "dump", "format", "len", "lower", "rep", "reverse", "sub", "upper"});
  GuardFunction(lua, "rep", GuardRepeat);
  AddStringSearch(lua);
  // The methods of strings are the same functions.
  lua_pushliteral(lua, "");
  lua_pushvalue(lua, -2);
  WrapInTable(lua, "__index");
  lua_pushvalue(lua, -3);
  MakeReadOnly(lua);
  lua_pushvalue(lua, -1);
  lua_setfield(lua, -6, "string");
  WrapInTable(lua, "__index");
  MakeReadOnly(lua);
  lua_setfield(lua, -2, "__metatable");
  lua_setmetatable(lua, -2);
  lua_pop(lua, 2);
}

void AddLibraries(lua_State* lua) {
  AddStringLibrary(lua);

  PushAllowed(
      lua, luaopen_table,
      {"concat", "foreach", "foreachi", "getn", "insert", "maxn", "remove", "setn", "sort"});
  GuardTableLibrary(lua);
  GuardFunction(lua, "sort", GuardSort);
  AddLibrary(lua, "table");

  PushAllowed(lua, luaopen_math,
              {"abs",   "acos", "asin",  "atan", "atan2", "ceil", "cos",   "cosh", "deg", "exp",
               "floor", "fmod", "frexp", "huge", "ldexp", "log",  "log10", "max",  "min", "mod",
               "modf",  "pi",   "pow",   "rad",  "sin",   "sinh", "sqrt",  "tan",  "tanh"});
  AddRandom(lua);
  AddLibrary(lua, "math");

  PushAllowed(lua, luaopen_bit,
              {"arshift", "band", "bnot", "bor", "bswap", "bxor", "lshift", "rol", "ror", "rshift",
               "tobit", "tohex"});
  GuardFunction(lua, "tohex", GuardToHex);
  AddLibrary(lua, "bit");

  PushAllowed(lua, luaopen_os, {"clock"});
  AddLibrary(lua, "os");
  PushJson(lua);
  AddLibrary(lua, "cjson");
  PushMessagePack(lua);
  AddLibrary(lua, "cmsgpack");
  PushStruct(lua);
  AddLibrary(lua, "struct");
}

// Of the cjson in the globals on top. The buffer lies outside Lua's memory, and an idle interpreter
// collects nothing.
void ShrinkJsonBuffer(lua_State* lua) {
  lua_getfield(lua, -1, "cjson");
  for (const bool keep : {false, true}) {
    lua_getfield(lua, -1, "encode_keep_buffer");
    lua_pushboolean(lua, keep);
    lua_call(lua, 1, 0);
  }
  lua_pop(lua, 1);
}

}  // namespace

void OpenSandbox(lua_State* lua) {
  PushBase(lua);
  lua_insert(lua, -2);
  AddLibrary(lua, "redis");
  AddLibraries(lua);
  ForbidMissingFields(lua);

  lua_pushvalue(lua, -1);
  lua_setfield(lua, LUA_REGISTRYINDEX, kGlobals);
  lua_pushvalue(lua, -1);
  MakeReadOnly(lua);
  lua_pushvalue(lua, -1);
  lua_replace(lua, LUA_GLOBALSINDEX);
  lua_setfield(lua, -2, "_G");
  lua_pop(lua, 1);
}

void RestoreSettings(lua_State* lua) {
  lua_gc(lua, LUA_GCRESTART, 0);
  lua_gc(lua, LUA_GCSETPAUSE, LUAI_GCPAUSE);
  lua_gc(lua, LUA_GCSETSTEPMUL, LUAI_GCMUL);
  lua_getfield(lua, LUA_REGISTRYINDEX, kGlobals);
  ShrinkJsonBuffer(lua);
  PushJson(lua);
  AddLibrary(lua, "cjson");
  lua_pop(lua, 1);
}

void SetScriptArguments(lua_State* lua) {
  lua_getfield(lua, LUA_REGISTRYINDEX, kGlobals);
  lua_insert(lua, -3);
  lua_setfield(lua, -3, "ARGV");
  lua_setfield(lua, -2, "KEYS");
  lua_pop(lua, 1);
}

void ClearScriptArguments(lua_State* lua) {
  lua_pushnil(lua);
  lua_pushnil(lua);
  SetScriptArguments(lua);
}

void ReplaceGlobals(lua_State* lua) {
  lua_getmetatable(lua, LUA_GLOBALSINDEX);
  lua_insert(lua, -2);
  lua_setfield(lua, -2, "__index");
  lua_pop(lua, 1);
}

void RestoreGlobals(lua_State* lua) {
  lua_getfield(lua, LUA_REGISTRYINDEX, kGlobals);
  ReplaceGlobals(lua);
}

bool Compile(lua_State* lua, std::string_view source, const char* name) {
  if (source.starts_with(LUA_SIGNATURE[0])) {
    lua_pushliteral(lua, "bytecode is not accepted");
    return false;
  }
  Interpreter::Charge(lua, source.size() / kSourceBytesPerWork);
  // The packaged parser lets a collection free the chunk's name (CVE-2025-49844).
  lua_gc(lua, LUA_GCSTOP, 0);
  const int code = luaL_loadbuffer(lua, source.data(), source.size(), name);
  lua_gc(lua, LUA_GCRESTART, 0);
  return code == 0;
}

}  // namespace larder
