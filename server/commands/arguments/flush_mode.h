#ifndef LARDER_SERVER_COMMANDS_ARGUMENTS_FLUSH_MODE_H_
#define LARDER_SERVER_COMMANDS_ARGUMENTS_FLUSH_MODE_H_

#include "server/resp/args.h"

namespace larder {

// Whether nothing is left from argument `index` on but SYNC or ASYNC. They make no difference: what
// is flushed is gone at once either way, and its space is reclaimed later.
inline bool HasOnlyFlushMode(Args args, size_t index) {
  return args.size() == index ||
         (args.size() == index + 1 && (args.Is(index, "SYNC") || args.Is(index, "ASYNC")));
}

}  // namespace larder

#endif  // LARDER_SERVER_COMMANDS_ARGUMENTS_FLUSH_MODE_H_
