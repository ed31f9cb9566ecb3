#include "engine/scripting/lua/upvalues.h"

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <unordered_set>
#include <vector>

#include "engine/scripting/lua/read_only.h"
#include "engine/scripting/lua/stack.h"

namespace larder {
namespace {

static_assert(LUA_VERSION_NUM == 501, "DumpReader knows the bytecode of Lua 5.1");

// The dump lies outside Lua's memory.
constexpr size_t kMaxDumpBytes = 2 << 20;

using Names = std::set<std::string, std::less<>>;

// Reads what lua_dump has just written, so its numbers are in this machine's form.
class DumpReader {
 public:
  explicit DumpReader(std::string_view dump) : rest_(dump) { Take(kHeaderBytes); }

  bool done() const { return rest_.empty(); }

  // Goes through one function and those within it.
  void AddAssigned(Names& names) {
    String();                   // the name of its source
    Take(2 * sizeof(int) + 4);  // its lines, and the sizes of its frame
    std::vector<bool> is_assigned(kMaxOperand + 1);
    for (int count = Number<int>(); count > 0; --count) {
      const auto instruction = Number<uint32_t>();
      if ((instruction & kOpcodeMask) == kSetUpvalue)
        is_assigned[instruction >> kOperandShift] = true;
    }
    for (int count = Number<int>(); count > 0; --count) SkipConstant();
    for (int count = Number<int>(); count > 0; --count) AddAssigned(names);
    Take(Number<int>() * sizeof(int));  // the line of each instruction
    for (int locals = Number<int>(); locals > 0; --locals) {
      String();
      Take(2 * sizeof(int));
    }
    for (int i = 0, upvalues = Number<int>(); i < upvalues; ++i) {
      const std::string_view name = String();
      if (is_assigned[i]) names.emplace(name);
    }
  }

 private:
  static constexpr size_t kHeaderBytes = 12;
  static constexpr uint32_t kOpcodeMask = 63;
  static constexpr uint32_t kSetUpvalue = 8;
  static constexpr int kOperandShift = 23;
  static constexpr uint32_t kMaxOperand = 511;

  std::string_view Take(size_t size) {
    const std::string_view bytes = rest_.substr(0, size);
    rest_.remove_prefix(bytes.size());
    return bytes;
  }

  template <typename T>
  T Number() {
    T number{};
    const std::string_view bytes = Take(sizeof number);
    std::memcpy(&number, bytes.data(), bytes.size());
    return number;
  }

  // Its size counts a zero byte at its end.
  std::string_view String() {
    const std::string_view bytes = Take(Number<size_t>());
    return bytes.substr(0, bytes.size() - 1);
  }

  void SkipConstant() {
    switch (Number<char>()) {
      case LUA_TBOOLEAN: Take(1); break;
      case LUA_TNUMBER: Take(sizeof(lua_Number)); break;
      case LUA_TSTRING: String(); break;
      default: break;
    }
  }

  std::string_view rest_;
};

int AppendToDump(lua_State* /*lua*/, const void* bytes, size_t size, void* dump) {
  auto& whole = *static_cast<std::string*>(dump);
  if (whole.size() + size > kMaxDumpBytes) return 1;
  whole.append(static_cast<const char*>(bytes), size);
  return 0;
}

bool HasState(lua_State* lua, const AssignedUpvalues& assigned,
              std::unordered_set<const void*>& seen) {
  if (!seen.insert(lua_topointer(lua, -1)).second) return false;
  if (lua_checkstack(lua, 3) == 0) return true;
  // One such as the iterator of gmatch changes its upvalues in ways that no dump shows.
  const bool is_native = lua_iscfunction(lua, -1) != 0;
  for (int i = 1; const char* name = lua_getupvalue(lua, -1, i); ++i, lua_pop(lua, 1)) {
    if (!is_native && assigned.MayContain(name)) return true;
    if (lua_isfunction(lua, -1)) {
      if (HasState(lua, assigned, seen)) return true;
    } else if (lua_isboolean(lua, -1) || lua_isstring(lua, -1)) {
      if (is_native) return true;
    } else if (!lua_isnil(lua, -1) && !IsReadOnly(lua, -1)) {
      return true;
    }
  }
  return false;
}

}  // namespace

AssignedUpvalues::AssignedUpvalues(lua_State* lua) {
  std::string dump;
  if (lua_dump(lua, AppendToDump, &dump) != 0) return;
  DumpReader reader(dump);
  reader.AddAssigned(names_);
  is_known_ = reader.done();
}

bool HasState(lua_State* lua, const AssignedUpvalues& assigned) {
  std::unordered_set<const void*> seen;
  return HasState(lua, assigned, seen);
}

}  // namespace larder
