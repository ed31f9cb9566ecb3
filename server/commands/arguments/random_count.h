#ifndef LARDER_SERVER_COMMANDS_ARGUMENTS_RANDOM_COUNT_H_
#define LARDER_SERVER_COMMANDS_ARGUMENTS_RANDOM_COUNT_H_

#include <cstdint>
#include <string_view>

#include "encoding/status.h"
#include "server/resp/args.h"

namespace larder {

// What follows the key in HRANDFIELD, SRANDMEMBER and ZRANDMEMBER. engine/types/sampling.h gives
// the count its meaning.
struct RandomCount {
  int64_t count = 0;
  bool with_values = false;
};

// `keyword` is WITHVALUES or WITHSCORES, or empty if the command has none.
// There must be an argument after the key.
StatusOr<RandomCount> ParseRandomCount(Args args, std::string_view keyword = {});

}  // namespace larder

#endif  // LARDER_SERVER_COMMANDS_ARGUMENTS_RANDOM_COUNT_H_
