// The functions of the string library that take a pattern.

#include <algorithm>
#include <cstring>

#include "engine/scripting/lua/interpreter.h"
#include "engine/scripting/lua/libraries.h"
#include "engine/scripting/lua/pattern.h"
#include "engine/scripting/lua/stack.h"

namespace larder {
namespace {

constexpr int kText = 1;
constexpr int kPattern = 2;
constexpr int kReplacement = 3;
constexpr size_t kBytesPerWork = 256;

void ChargeForBytes(lua_State* lua, size_t bytes) {
  if (bytes >= kBytesPerWork) Interpreter::Charge(lua, bytes / kBytesPerWork);
}

// The third argument counts from one, or from the end if it is negative.
size_t StartIn(lua_State* lua, std::string_view text) {
  const lua_Integer size = std::ssize(text);
  const lua_Integer position = luaL_optinteger(lua, 3, 1);
  return std::clamp<lua_Integer>(position < 0 ? size + position : position - 1, 0, size);
}

int PushNoMatch(lua_State* lua) {
  lua_pushnil(lua);
  return 1;
}

int PushSpan(lua_State* lua, size_t begin, size_t end) {
  lua_pushinteger(lua, begin + 1);
  lua_pushinteger(lua, end);
  return 2;
}

int FindPlain(lua_State* lua, std::string_view text, std::string_view wanted, size_t start) {
  // Unlike string_view::find, this takes linear time.
  const auto* found = static_cast<const char*>(
      memmem(text.data() + start, text.size() - start, wanted.data(), wanted.size()));
  const size_t begin = found == nullptr ? text.size() : found - text.data();
  ChargeForBytes(lua, begin - start + wanted.size());
  return found == nullptr ? PushNoMatch(lua) : PushSpan(lua, begin, begin + wanted.size());
}

// string.find(text, pattern [, start [, plain]])
int Find(lua_State* lua) {
  const std::string_view text = StringArgument(lua, kText);
  const std::string_view pattern = StringArgument(lua, kPattern);
  const size_t start = StartIn(lua, text);
  if (lua_toboolean(lua, 4) || std::strpbrk(lua_tostring(lua, kPattern), "$%(*+-.?[^") == nullptr) {
    return FindPlain(lua, text, pattern, start);
  }
  PatternSearch search(lua, text, pattern, /*may_anchor=*/true);
  if (!search.Find(start)) return PushNoMatch(lua);
  const int results = PushSpan(lua, search.begin(), search.end());
  return results + (search.capture_count() == 0 ? 0 : search.PushCaptures());
}

// string.match(text, pattern [, start])
int Match(lua_State* lua) {
  const std::string_view text = StringArgument(lua, kText);
  PatternSearch search(lua, text, StringArgument(lua, kPattern), /*may_anchor=*/true);
  return search.Find(StartIn(lua, text)) ? search.PushCaptures() : PushNoMatch(lua);
}

// After an empty match the search moves on by a byte.
size_t NextStart(const PatternSearch& search) { return std::max(search.end(), search.begin() + 1); }

// Its upvalues are the text, the pattern and the place to go on from.
int NextMatch(lua_State* lua) {
  constexpr int kPlace = lua_upvalueindex(3);
  PatternSearch search(lua, StringAt(lua, lua_upvalueindex(kText)),
                       StringAt(lua, lua_upvalueindex(kPattern)), /*may_anchor=*/false);
  if (!search.Find(lua_tointeger(lua, kPlace))) return 0;
  lua_pushinteger(lua, NextStart(search));
  lua_replace(lua, kPlace);
  return search.PushCaptures();
}

// string.gmatch(text, pattern)
int EachMatch(lua_State* lua) {
  for (const int argument : {kText, kPattern}) StringArgument(lua, argument);
  lua_settop(lua, kPattern);
  lua_pushinteger(lua, 0);
  lua_pushcclosure(lua, NextMatch, 3);
  return 1;
}

void Append(luaL_Buffer& out, std::string_view bytes) {
  luaL_addlstring(&out, bytes.data(), bytes.size());
}

void AppendTemplate(luaL_Buffer& out, const PatternSearch& search, std::string_view match) {
  std::string_view rest = StringAt(out.L, kReplacement);
  ChargeForBytes(out.L, 16 * rest.size());
  for (size_t escape = 0; (escape = rest.find('%')) != std::string_view::npos;) {
    Append(out, rest.substr(0, escape));
    const char letter = escape + 1 < rest.size() ? rest[escape + 1] : '\0';
    rest.remove_prefix(std::min(escape + 2, rest.size()));
    if (letter >= '1' && letter <= '9') {
      search.PushCapture(letter - '1');
      luaL_addvalue(&out);
    } else {
      Append(out, letter == '0' ? match : std::string_view(&letter, 1));
    }
  }
  Append(out, rest);
}

void AppendReplacement(luaL_Buffer& out, const PatternSearch& search, std::string_view match) {
  lua_State* const lua = out.L;
  if (lua_isstring(lua, kReplacement)) return AppendTemplate(out, search, match);
  if (lua_istable(lua, kReplacement)) {
    search.PushCapture(0);
    lua_gettable(lua, kReplacement);
  } else {
    lua_pushvalue(lua, kReplacement);
    lua_call(lua, search.PushCaptures(), 1);
  }
  if (lua_isstring(lua, -1)) return luaL_addvalue(&out);
  if (lua_toboolean(lua, -1)) {
    luaL_error(lua, "invalid replacement value (a %s)", luaL_typename(lua, -1));
  }
  lua_pop(lua, 1);
  Append(out, match);
}

// string.gsub(text, pattern, replacement [, limit])
int Replace(lua_State* lua) {
  const std::string_view text = StringArgument(lua, kText);
  PatternSearch search(lua, text, StringArgument(lua, kPattern), /*may_anchor=*/true);
  int limit = luaL_optint(lua, 4, text.size() + 1);
  if (search.anchored()) limit = std::min(limit, 1);
  if (!lua_isstring(lua, kReplacement) && !lua_istable(lua, kReplacement) &&
      !lua_isfunction(lua, kReplacement)) {
    luaL_argerror(lua, kReplacement, "string/function/table expected");
  }
  luaL_Buffer out;
  luaL_buffinit(lua, &out);
  int count = 0;
  size_t copied = 0;
  for (size_t start = 0; count < limit && search.Find(start); start = NextStart(search), ++count) {
    Append(out, text.substr(copied, search.begin() - copied));
    AppendReplacement(out, search, text.substr(search.begin(), search.end() - search.begin()));
    copied = search.end();
  }
  Append(out, text.substr(copied));
  luaL_pushresult(&out);
  lua_pushinteger(lua, count);
  return 2;
}

}  // namespace

void AddStringSearch(lua_State* lua) {
  constexpr luaL_Reg kFunctions[] = {{"find", Find},    {"gfind", EachMatch}, {"gmatch", EachMatch},
                                     {"gsub", Replace}, {"match", Match},     {}};
  luaL_register(lua, nullptr, kFunctions);
}

}  // namespace larder
