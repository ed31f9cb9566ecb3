// Edits a config file as little as it takes to make it load as the given Options.

#ifndef LARDER_SERVER_CONFIG_CONFIG_REWRITE_H_
#define LARDER_SERVER_CONFIG_CONFIG_REWRITE_H_

#include <string>

#include "encoding/status.h"
#include "server/config/options.h"

namespace larder {

// Creates a missing file. Fails, touching nothing, if the file does not load. Files that it
// includes are never changed.
Status SaveOptions(const Options& options, const std::string& path);

}  // namespace larder

#endif  // LARDER_SERVER_CONFIG_CONFIG_REWRITE_H_
