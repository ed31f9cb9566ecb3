#ifndef LARDER_SERVER_DISPATCH_SESSION_CALL_H_
#define LARDER_SERVER_DISPATCH_SESSION_CALL_H_

#include "server/dispatch/call.h"

namespace larder {

// The call of a handler that needs its client, or that runs other commands.
struct SessionCall : Call {};

}  // namespace larder

#endif  // LARDER_SERVER_DISPATCH_SESSION_CALL_H_
