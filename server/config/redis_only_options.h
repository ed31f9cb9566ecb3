// The rows of Redis's options that Larder accepts without an effect, or refuses.

#ifndef LARDER_SERVER_CONFIG_REDIS_ONLY_OPTIONS_H_
#define LARDER_SERVER_CONFIG_REDIS_ONLY_OPTIONS_H_

#include <vector>

#include "server/config/option_table.h"

namespace larder {

std::vector<OptionRow> RedisOnlyOptions();

}  // namespace larder

#endif  // LARDER_SERVER_CONFIG_REDIS_ONLY_OPTIONS_H_
