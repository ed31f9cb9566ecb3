// CONFIG GET, SET and REWRITE. Any thread may call these; they take turns.

#ifndef LARDER_SERVER_CONFIG_RUNTIME_H_
#define LARDER_SERVER_CONFIG_RUNTIME_H_

#include <functional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "encoding/status.h"
#include "server/config/options.h"

namespace larder {

// Getting, setting and rewriting must not overlap, or a reader could see half of a change.
// kLocksSettings sees to it.

// Each name or alias that matches any of the glob patterns, once, with its value.
std::vector<std::pair<std::string, std::string>> GetOptions(
    const Options& options, std::span<const std::string_view> patterns);

// Sets all or nothing. It only stores the values: the caller passes them on to the engine or log.
// An error may repeat the bytes of a name. `approve` sees the options as they would be, and has
// the last word.
Status SetOptions(Options& options, std::span<const std::string_view> names_and_values,
                  const std::function<Status(const Options&)>& approve = nullptr);

// How CONFIG SET words a refusal.
Status SetError(std::string_view name, std::string_view cause);

// Makes options.config_file load as `options`. Only the lines of options that differ change.
Status RewriteConfigFile(const Options& options);

// Whether the option's value must stay out of the log, the slow log and MONITOR.
bool IsSecretOption(std::string_view name);

}  // namespace larder

#endif  // LARDER_SERVER_CONFIG_RUNTIME_H_
