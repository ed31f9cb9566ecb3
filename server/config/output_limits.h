// The text of client-output-buffer-limit: "<class> <hard> <soft> <seconds>", any number of times.

#ifndef LARDER_SERVER_CONFIG_OUTPUT_LIMITS_H_
#define LARDER_SERVER_CONFIG_OUTPUT_LIMITS_H_

#include <string>
#include <string_view>

#include "encoding/status.h"
#include "server/config/options.h"

namespace larder {

// Classes that `text` does not name keep their limits, and all do if it fails.
Status SetOutputLimits(Options& options, std::string_view text);

std::string FormatOutputLimits(const Options& options);

}  // namespace larder

#endif  // LARDER_SERVER_CONFIG_OUTPUT_LIMITS_H_
