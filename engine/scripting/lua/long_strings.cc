#include "engine/scripting/lua/long_strings.h"

#include <cstdint>
#include <cstdlib>
#include <string_view>
#include <utility>

#include "encoding/hash_function.h"
#include "engine/scripting/lua/stack.h"
#include "engine/system/log.h"

namespace larder {
namespace lua_private {

static_assert(std::string_view(LUA_RELEASE) == "Lua 5.1.5", "check the structures below");

// Lua itself hashes every byte of a shorter string.
constexpr size_t kLongBytes = 32;
// The collector's two shades of white. It is about to free what has the one that is not current.
constexpr uint8_t kWhites = 3;

// A TString, which its bytes follow.
struct LuaString {
  std::string_view bytes() const { return {reinterpret_cast<const char*>(this + 1), size}; }

  LuaString* next;
  uint8_t type;
  uint8_t colour;
  uint8_t reserved_word;
  uint32_t hash;
  size_t size;
};

// The start of a global_State.
struct GlobalState {
  LuaString*& BucketOf(uint32_t hash) const { return buckets[hash & (bucket_count - 1)]; }

  LuaString** buckets;
  uint32_t string_count;
  uint32_t bucket_count;
  lua_Alloc allocate;
  void* allocator;
  uint8_t current_white;
};

// The start of a lua_State.
struct ThreadState {
  void* next;
  uint8_t type;
  uint8_t colour;
  uint8_t status;
  void* top;
  void* base;
  GlobalState* global;
};

namespace {

GlobalState& GlobalOf(lua_State* lua) { return *reinterpret_cast<ThreadState*>(lua)->global; }

uint32_t HashOf(std::string_view bytes) { return static_cast<uint32_t>(HashBytes(bytes)); }

}  // namespace

// The names that the linker's --wrap gives to luaS_newlstr and to what takes its place.
LuaString* InternSampled(lua_State* lua, const char* bytes,
                         size_t size) asm("__real__Z12luaS_newlstrP9lua_StatePKcm");
LuaString* Intern(lua_State* lua, const char* bytes,
                  size_t size) asm("__wrap__Z12luaS_newlstrP9lua_StatePKcm");

[[gnu::used]] LuaString* Intern(lua_State* lua, const char* bytes, size_t size) {
  if (size < kLongBytes) return InternSampled(lua, bytes, size);
  const GlobalState& global = GlobalOf(lua);
  const uint32_t hash = HashOf({bytes, size});
  for (LuaString* each = global.BucketOf(hash); each != nullptr; each = each->next) {
    if (each->hash != hash || each->bytes() != std::string_view(bytes, size)) continue;
    if ((each->colour & ~global.current_white & kWhites) != 0) each->colour ^= kWhites;
    return each;
  }
  // The library makes it, under a hash that no long string keeps. It is alive, so a sweep that is
  // under way need not come by it.
  LuaString* const made = InternSampled(lua, bytes, size);
  LuaString** link = &global.BucketOf(made->hash);
  while (*link != made) link = &(*link)->next;
  *link = made->next;
  made->hash = hash;
  made->next = std::exchange(global.BucketOf(hash), made);
  return made;
}

}  // namespace lua_private

void CheckLongStrings(lua_State* lua) {
  using lua_private::GlobalOf, lua_private::HashOf, lua_private::LuaString;
  constexpr std::string_view kSample = "a string that is long enough to be sampled";
  void* allocator = nullptr;
  const lua_Alloc allocate = lua_getallocf(lua, &allocator);
  if (GlobalOf(lua).allocate == allocate && GlobalOf(lua).allocator == allocator) {
    PushString(lua, kSample);
    const LuaString& string = reinterpret_cast<const LuaString*>(lua_tostring(lua, -1))[-1];
    lua_pop(lua, 1);
    if (string.size == kSample.size() && string.hash == HashOf(kSample)) return;
  }
  Log(LogLevel::kWarning, "This program is linked to a Lua library that it does not know");
  std::abort();
}

}  // namespace larder
