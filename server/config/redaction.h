#ifndef LARDER_SERVER_CONFIG_REDACTION_H_
#define LARDER_SERVER_CONFIG_REDACTION_H_

#include <string_view>
#include <vector>

#include "server/resp/args.h"

namespace larder {

inline constexpr std::string_view kRedacted = "(redacted)";

// A request as other clients may see it: kRedacted stands in place of each credential.
std::vector<std::string_view> Redact(Args args);

}  // namespace larder

#endif  // LARDER_SERVER_CONFIG_REDACTION_H_
