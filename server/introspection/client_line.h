#ifndef LARDER_SERVER_INTROSPECTION_CLIENT_LINE_H_
#define LARDER_SERVER_INTROSPECTION_CLIENT_LINE_H_

#include <string>

#include "server/dispatch/call.h"

namespace larder {

// A client's line in CLIENT LIST, with its line end. `call` is the command that asks.
std::string ClientLine(const Call& call, const Session& session);
std::string ClientLine(Server& server, const Session& session);

}  // namespace larder

#endif  // LARDER_SERVER_INTROSPECTION_CLIENT_LINE_H_
