// The server's arguments: [config-file] [--option value...]...

#ifndef LARDER_SERVER_CONFIG_COMMAND_LINE_H_
#define LARDER_SERVER_CONFIG_COMMAND_LINE_H_

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "encoding/status.h"
#include "server/config/options.h"

namespace larder {

// Reads the file and then the options after it, and derives maxmemory and threads from the machine
// where they are zero. `arguments` excludes argv[0]; --help and --version are for the caller to
// handle. Appends lines for the log to `notices`. After a failure, `options` is partly set.
Status LoadOptions(std::span<const std::string_view> arguments, Options& options,
                   std::vector<std::string>& notices);

// The text of --help, with a final newline.
std::string Usage();

}  // namespace larder

#endif  // LARDER_SERVER_CONFIG_COMMAND_LINE_H_
