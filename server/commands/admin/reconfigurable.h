#ifndef LARDER_SERVER_COMMANDS_ADMIN_RECONFIGURABLE_H_
#define LARDER_SERVER_COMMANDS_ADMIN_RECONFIGURABLE_H_

#include "encoding/status.h"
#include "server/resp/args.h"

namespace larder {

struct Options;

// The running server, as CONFIG SET sees it. The wiring implements this, since only it knows which
// parts use the options.
class Reconfigurable {
 public:
  virtual ~Reconfigurable() = default;

  // The last check of a change, which is made if this succeeds.
  virtual Status Accept(const Options& proposed, Words names_and_values) = 0;
  // Brings every part into line with the options.
  virtual void ApplyOptions() = 0;
};

}  // namespace larder

#endif  // LARDER_SERVER_COMMANDS_ADMIN_RECONFIGURABLE_H_
