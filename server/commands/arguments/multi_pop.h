// The arguments that LMPOP, ZMPOP and their blocking forms share.

#ifndef LARDER_SERVER_COMMANDS_ARGUMENTS_MULTI_POP_H_
#define LARDER_SERVER_COMMANDS_ARGUMENTS_MULTI_POP_H_

#include <cstddef>
#include <cstdint>
#include <string_view>

#include "encoding/status.h"
#include "server/resp/args.h"

namespace larder {

struct MultiPop {
  Words keys;
  // Whether the request named the last end, and not the first.
  bool from_last = false;
  uint64_t count = 1;
};

// Reads "numkeys key [key ...] <first_end | last_end> [COUNT count]", from argument `index` on.
StatusOr<MultiPop> ParseMultiPop(Args args, size_t index, std::string_view first_end,
                                 std::string_view last_end);

}  // namespace larder

#endif  // LARDER_SERVER_COMMANDS_ARGUMENTS_MULTI_POP_H_
