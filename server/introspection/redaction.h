#ifndef LARDER_SERVER_INTROSPECTION_REDACTION_H_
#define LARDER_SERVER_INTROSPECTION_REDACTION_H_

#include <string_view>
#include <vector>

#include "server/dispatch/command.h"

namespace larder {

// A request as other clients may see it: "(redacted)" stands in place of each credential.
std::vector<std::string_view> Redact(const Command& command, Args args);

}  // namespace larder

#endif  // LARDER_SERVER_INTROSPECTION_REDACTION_H_
