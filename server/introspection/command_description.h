// A row of the command table in the shapes that COMMAND gives it.

#ifndef LARDER_SERVER_INTROSPECTION_COMMAND_DESCRIPTION_H_
#define LARDER_SERVER_INTROSPECTION_COMMAND_DESCRIPTION_H_

#include "server/dispatch/command.h"
#include "server/resp/reply.h"

namespace larder {

// An element of COMMAND INFO.
void DescribeCommand(const Command& command, Reply& reply);

// The name and the map that COMMAND DOCS has for it.
void DocumentCommand(const Command& command, Reply& reply);

void DescribeKeyUse(KeyUse use, Reply& reply);

}  // namespace larder

#endif  // LARDER_SERVER_INTROSPECTION_COMMAND_DESCRIPTION_H_
