#ifndef LARDER_SERVER_DISPATCH_SESSION_CALL_H_
#define LARDER_SERVER_DISPATCH_SESSION_CALL_H_

#include <functional>

#include "server/dispatch/call.h"

namespace larder {

class Execution;
class Session;

// The call of a handler that needs its client, or that runs other commands.
class SessionCall : public Call {
 public:
  SessionCall(Execution& execution, Session& session, const Command& command, Args args,
              Reply& reply, Database db, Origin origin)
      : Call(execution, command, args, reply, db, origin), session(session), execution(execution) {}

  // For a count or a log line, which an attempt that is dropped must not leave behind. Runs
  // `effect` at once if this attempt is sure to be the last, and otherwise defers it.
  void RunOnce(std::function<void()> effect) const;

  Session& session;
  Execution& execution;
};

}  // namespace larder

#endif  // LARDER_SERVER_DISPATCH_SESSION_CALL_H_
