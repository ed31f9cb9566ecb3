// The packaged cjson, with guards: it allocates outside Lua, and no hook runs while it works.

#include <algorithm>

#include "engine/scripting/lua/interpreter.h"
#include "engine/scripting/lua/libraries.h"
#include "engine/scripting/lua/stack.h"

extern "C" {
#include <lua-cjson.h>
}

namespace larder {
namespace {

// cjson sizes its buffers with an int, and reserves six bytes for each one of a string.
constexpr double kMaxJsonBytes = 128 << 20;
constexpr double kMaxUnreservedBytes = 1 << 20;
// It keeps its largest buffer until its settings are restored, in each of many interpreters.
constexpr double kMaxKeptBytes = 32 << 10;
constexpr double kBytesPerValue = 8;
constexpr size_t kBytesPerWork = 64;

// Estimates the length of a value's JSON, which tables that share parts can make enormous.
class JsonSize {
 public:
  explicit JsonSize(lua_State* lua)
      : lua_(lua), limit_(std::min<double>(kMaxJsonBytes, Interpreter::Of(lua).memory_limit())) {}

  double bytes() const { return bytes_; }

  void Add(int index, int depth) {
    bytes_ += kBytesPerValue;
    if (lua_type(lua_, index) == LUA_TSTRING) bytes_ += lua_objlen(lua_, index);
    if (lua_istable(lua_, index)) AddTable(index, depth + 1);
    if (bytes_ > limit_) luaL_error(lua_, "Cannot serialise, the JSON would be too long");
  }

 private:
  void AddTable(int table, int depth) {
    if (depth > kMaxNesting) luaL_error(lua_, "Cannot serialise, excessive nesting (%d)", depth);
    luaL_checkstack(lua_, 6, "JSON");
    const int key = lua_gettop(lua_) + 1;
    double last_index = 0;
    size_t entries = 0;
    for (lua_pushnil(lua_); lua_next(lua_, table) != 0; lua_pop(lua_, 1), ++entries) {
      if (lua_type(lua_, key) == LUA_TSTRING) bytes_ += lua_objlen(lua_, key);
      if (lua_type(lua_, key) == LUA_TNUMBER) {
        last_index = std::max(last_index, lua_tonumber(lua_, key));
      }
      Add(key + 1, depth);
    }
    if (IsPaddedArray(last_index, entries)) bytes_ += last_index * kBytesPerValue;
    Interpreter::Charge(lua_, 1 + entries / 2);
  }

  // Whether the settings let an array reach to `last_index` by filling its holes with null.
  bool IsPaddedArray(double last_index, size_t entries) {
    if (last_index <= entries) return false;
    lua_getfield(lua_, LUA_ENVIRONINDEX, "encode_sparse_array");
    lua_call(lua_, 0, 3);
    const double ratio = lua_tonumber(lua_, -2);
    const double always_safe = lua_tonumber(lua_, -1);
    lua_pop(lua_, 3);
    return ratio == 0 || last_index <= std::max(always_safe, ratio * entries);
  }

  lua_State* const lua_;
  const double limit_;
  double bytes_ = 0;
};

int GuardEncode(lua_State* lua) {
  JsonSize size(lua);
  if (lua_gettop(lua) == 1) size.Add(1, 0);
  if (size.bytes() > kMaxKeptBytes) Interpreter::Of(lua).NoteChangedSettings();
  if (size.bytes() > kMaxUnreservedBytes) {
    Interpreter::Reserve(lua, 2 * static_cast<size_t>(size.bytes()));
  }
  return CallGuarded(lua);
}

int GuardDecode(lua_State* lua) {
  Interpreter::Charge(lua, StringAt(lua, 1).size() / kBytesPerWork);
  return CallGuarded(lua);
}

int GuardSetting(lua_State* lua) {
  Interpreter::Of(lua).NoteChangedSettings();
  return CallGuarded(lua);
}

int GuardDepthSetting(lua_State* lua) {
  if (lua_tonumber(lua, 1) > kMaxNesting) {
    lua_pushinteger(lua, kMaxNesting);
    lua_replace(lua, 1);
  }
  return GuardSetting(lua);
}

// cjson.new()
int New(lua_State* lua) {
  PushJson(lua);
  return 1;
}

}  // namespace

void PushJson(lua_State* lua) {
  lua_pushcfunction(lua, luaopen_cjson);
  lua_call(lua, 0, 1);
  // The encoder's guard finds the settings through an environment that no script can reach.
  lua_getfield(lua, -1, "encode_sparse_array");
  WrapInTable(lua, "encode_sparse_array");
  lua_insert(lua, -2);
  GuardFunction(lua, "encode", GuardEncode);
  lua_getfield(lua, -1, "encode");
  lua_pushvalue(lua, -3);
  lua_setfenv(lua, -2);
  lua_pop(lua, 1);
  lua_remove(lua, -2);

  GuardFunction(lua, "decode", GuardDecode);
  for (const char* name : {"decode_invalid_numbers", "encode_invalid_numbers", "encode_keep_buffer",
                           "encode_number_precision", "encode_sparse_array"}) {
    GuardFunction(lua, name, GuardSetting);
  }
  for (const char* name : {"decode_max_depth", "encode_max_depth"}) {
    GuardFunction(lua, name, GuardDepthSetting);
  }
  lua_pushcfunction(lua, New);
  lua_setfield(lua, -2, "new");
}

}  // namespace larder
