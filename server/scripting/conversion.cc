#include "server/scripting/conversion.h"

#include <algorithm>
#include <charconv>
#include <cstdlib>
#include <limits>
#include <string>

#include "engine/scripting/lua/interpreter.h"
#include "engine/scripting/lua/stack.h"
#include "server/resp/reply.h"

namespace larder {
namespace {

constexpr size_t kLineEnd = 2;
// The format of a verbatim string, which a colon follows.
constexpr size_t kFormatSize = 3;
constexpr int kStackPerLevel = 5;

class ReplyReader {
 public:
  ReplyReader(lua_State* lua, std::string_view resp) : lua_(lua), rest_(resp) {}

  void PushValue() {
    if (rest_.empty()) return lua_pushnil(lua_);
    const char type = rest_.front();
    const std::string_view line = Take(rest_.find('\r')).substr(1);
    switch (type) {
      case '+': return PushWrapped("ok", line);
      case '-': return PushErrorTable(lua_, line);
      case '(': return PushWrapped("big_number", line);
      case ':': return lua_pushnumber(lua_, static_cast<double>(Number(line)));
      case '#': return lua_pushboolean(lua_, line == "t");
      case ',':
        lua_pushnumber(lua_, std::strtod(std::string(line).c_str(), nullptr));
        return WrapInTable(lua_, "double");
      case '_': return lua_pushnil(lua_);
      default: return PushSized(type, Number(line));
    }
  }

 private:
  static int64_t Number(std::string_view digits) {
    int64_t number = 0;
    std::from_chars(digits.data(), digits.data() + digits.size(), number);
    return number;
  }

  std::string_view Take(size_t size) {
    const std::string_view bytes = rest_.substr(0, size);
    rest_.remove_prefix(std::min(bytes.size() + kLineEnd, rest_.size()));
    return bytes;
  }

  void PushWrapped(const char* name, std::string_view text) {
    PushString(lua_, text);
    WrapInTable(lua_, name);
  }

  void PushSized(char type, int64_t size) {
    if (size < 0) return lua_pushboolean(lua_, 0);
    if (type == '$') return PushString(lua_, Take(size));
    luaL_checkstack(lua_, kStackPerLevel, "reply");
    if (type == '=') return PushVerbatim(Take(size));
    if (type == '%' || type == '~') return PushKeyed(type == '%', size);
    if (type == '|') {
      // Scripts do not see attributes.
      PushKeyed(true, size);
      lua_pop(lua_, 1);
      return PushValue();
    }
    lua_createtable(lua_, static_cast<int>(size), 0);
    for (int i = 1; i <= size; ++i) {
      PushValue();
      lua_rawseti(lua_, -2, i);
    }
  }

  void PushVerbatim(std::string_view bytes) {
    PushWrapped("format", bytes.substr(0, kFormatSize));
    PushString(lua_, bytes.substr(kFormatSize + 1));
    lua_setfield(lua_, -2, "string");
    WrapInTable(lua_, "verbatim_string");
  }

  void PushKeyed(bool is_map, int64_t size) {
    lua_newtable(lua_);
    for (; size > 0; --size) {
      PushValue();
      is_map ? PushValue() : lua_pushboolean(lua_, 1);
      lua_rawset(lua_, -3);
    }
    WrapInTable(lua_, is_map ? "map" : "set");
  }

  lua_State* const lua_;
  std::string_view rest_;
};

// Reads tables raw, so no Lua code runs.
class ReplyWriter {
 public:
  ReplyWriter(lua_State* lua, int script_protocol, Reply& reply)
      : lua_(lua),
        script_protocol_(script_protocol),
        reply_(reply),
        end_(reply.position() + Interpreter::Of(lua).memory_limit()) {}

  // Pops the value.
  void Value(int depth) {
    const int index = lua_gettop(lua_);
    switch (lua_type(lua_, index)) {
      case LUA_TSTRING: reply_.Bulk(StringAt(lua_, index)); break;
      case LUA_TNUMBER: reply_.Integer(Truncate(lua_tonumber(lua_, index))); break;
      case LUA_TBOOLEAN: Boolean(lua_toboolean(lua_, index)); break;
      case LUA_TTABLE: Table(index, depth + 1); break;
      default: reply_.Null();
    }
    lua_settop(lua_, index - 1);
    // Tables that share their parts can stand for a reply of any size.
    if (reply_.position() > end_) {
      RaiseErrorTable(lua_, "ERR Script's reply is larger than lua-memory-limit allows");
    }
  }

 private:
  static int64_t Truncate(double number) {
    const bool fits = number >= -0x1p63 && number < 0x1p63;
    return fits ? static_cast<int64_t>(number) : std::numeric_limits<int64_t>::min();
  }

  Replied Boolean(bool value) {
    if (script_protocol_ == 3) return reply_.Boolean(value);
    return value ? reply_.Integer(1) : reply_.Null();
  }

  // Leaves the field on the stack only if it has that type.
  bool Has(int table, std::string_view name, int type) {
    if (PushField(lua_, table, name) == type) return true;
    lua_pop(lua_, 1);
    return false;
  }

  Replied Table(int table, int depth) {
    if (depth > kMaxNesting || lua_checkstack(lua_, kStackPerLevel) == 0) {
      return reply_.Error(Error("reached lua stack limit"));
    }
    Interpreter::Charge(lua_, 1);
    if (Has(table, "err", LUA_TSTRING)) return reply_.Error(CodedError(StringAt(lua_, -1)));
    if (Has(table, "ok", LUA_TSTRING)) return reply_.Simple(StringAt(lua_, -1));
    if (Has(table, "double", LUA_TNUMBER)) return reply_.Double(lua_tonumber(lua_, -1));
    if (Has(table, "big_number", LUA_TSTRING)) return BigNumber(std::string(StringAt(lua_, -1)));
    if (Has(table, "verbatim_string", LUA_TTABLE) && Has(table + 1, "format", LUA_TSTRING) &&
        Has(table + 1, "string", LUA_TSTRING)) {
      std::string format(StringAt(lua_, -2));
      format.resize(kFormatSize, ' ');
      return reply_.Verbatim(StringAt(lua_, -1), format);
    }
    lua_settop(lua_, table);
    if (Has(table, "map", LUA_TTABLE)) return Keyed(table + 1, /*is_map=*/true, depth);
    if (Has(table, "set", LUA_TTABLE)) return Keyed(table + 1, /*is_map=*/false, depth);
    return Array(table, depth);
  }

  Replied BigNumber(std::string digits) {
    std::ranges::replace_if(digits, [](char c) { return c == '\r' || c == '\n'; }, ' ');
    return reply_.BigNumber(digits);
  }

  Replied Keyed(int table, bool is_map, int depth) {
    uint64_t count = 0;
    for (lua_pushnil(lua_); lua_next(lua_, table) != 0; lua_pop(lua_, 1)) ++count;
    Interpreter::Charge(lua_, count / 4);
    is_map ? reply_.Map(count) : reply_.Set(count);
    for (lua_pushnil(lua_); lua_next(lua_, table) != 0; lua_settop(lua_, table + 1)) {
      lua_pushvalue(lua_, table + 1);
      Value(depth);
      if (is_map) Value(depth);
    }
    return {};
  }

  // It ends at its first nil.
  Replied Array(int table, int depth) {
    int count = 0;
    for (lua_rawgeti(lua_, table, 1); !lua_isnil(lua_, -1); lua_rawgeti(lua_, table, ++count + 1)) {
      lua_pop(lua_, 1);
    }
    lua_pop(lua_, 1);
    Interpreter::Charge(lua_, count / 4);
    reply_.Array(count);
    for (int i = 1; i <= count; ++i) {
      lua_rawgeti(lua_, table, i);
      Value(depth);
    }
    return {};
  }

  lua_State* const lua_;
  const int script_protocol_;
  Reply& reply_;
  const uint64_t end_;
};

}  // namespace

void PushReply(lua_State* lua, std::string_view resp) { ReplyReader(lua, resp).PushValue(); }

Status WriteReply(lua_State* lua, int script_protocol, Reply& reply) {
  if (lua_istable(lua, -1)) {
    if (PushField(lua, lua_gettop(lua), "err") == LUA_TSTRING) return CodedError(StringAt(lua, -1));
    lua_pop(lua, 1);
  }
  ReplyWriter(lua, script_protocol, reply).Value(0);
  return OkStatus();
}

}  // namespace larder
