// Redis's conversions between replies and Lua values. Both run within Interpreter::Protect.

#ifndef LARDER_SERVER_SCRIPTING_CONVERSION_H_
#define LARDER_SERVER_SCRIPTING_CONVERSION_H_

#include <string_view>

#include "encoding/status.h"

struct lua_State;

namespace larder {

class Reply;

// Pushes the value for `resp`, which is one whole reply that a handler wrote.
void PushReply(lua_State* lua, std::string_view resp);

// Writes the value on top, or returns the error that it stands for. `script_protocol` is the one
// that the script chose with redis.setresp.
Status WriteReply(lua_State* lua, int script_protocol, Reply& reply);

}  // namespace larder

#endif  // LARDER_SERVER_SCRIPTING_CONVERSION_H_
