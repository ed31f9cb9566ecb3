// Tells the functions of a library that can change its variables, or see them change, from those
// that only use its constants and other such functions.

#ifndef LARDER_ENGINE_SCRIPTING_LUA_UPVALUES_H_
#define LARDER_ENGINE_SCRIPTING_LUA_UPVALUES_H_

#include <functional>
#include <set>
#include <string>
#include <string_view>

struct lua_State;

namespace larder {

// The variables that some function within a chunk assigns to as upvalues. They are known by name,
// so one such variable brings all its namesakes under suspicion.
class AssignedUpvalues {
 public:
  // Of the compiled chunk on top of the stack.
  explicit AssignedUpvalues(lua_State* lua);

  bool MayContain(std::string_view name) const { return !is_known_ || names_.contains(name); }

 private:
  bool is_known_ = false;
  std::set<std::string, std::less<>> names_;
};

// Whether the function on top, which is of that chunk, closes over anything that can change, even
// indirectly. May leave values on the stack.
bool HasState(lua_State* lua, const AssignedUpvalues& assigned);

}  // namespace larder

#endif  // LARDER_ENGINE_SCRIPTING_LUA_UPVALUES_H_
