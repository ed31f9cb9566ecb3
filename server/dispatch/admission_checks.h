// The questions that admission puts to features. Any thread may ask them.

#ifndef LARDER_SERVER_DISPATCH_ADMISSION_CHECKS_H_
#define LARDER_SERVER_DISPATCH_ADMISSION_CHECKS_H_

#include <cstdint>

#include "encoding/status.h"
#include "server/dispatch/command.h"
#include "server/resp/args.h"

namespace larder {

class Session;

// Who may run what.
class AccessCheck {
 public:
  virtual ~AccessCheck() = default;

  // Whether a session that has not authenticated may run commands all the same.
  virtual bool admits_anyone() const = 0;
  // The error, which it has counted and logged, unless the session may make the request. It is not
  // asked about an unrestricted session.
  virtual Status Authorize(const Session& session, const Command& command, Args args) = 0;
};

// A state of the server in which some commands are refused, such as being a replica. It is asked
// when a request is admitted and again before each handler, so it must be quick and take no lock in
// the usual case.
class StateCheck {
 public:
  virtual ~StateCheck() = default;

  // The error, if a command with these CommandFlags may not run now. A transaction that has written
  // is not to be stopped half-way by what may change while it runs.
  virtual Status Permits(uint32_t flags, bool has_written) const = 0;
};

// Tells the scripts that only read, which a pause of writes does not hold back.
class ScriptCheck {
 public:
  virtual ~ScriptCheck() = default;

  // `command` has kRunsScript and accepts `args`. No lock is held.
  virtual bool DeclaresNoWrites(const Command& command, Args args) const = 0;
};

}  // namespace larder

#endif  // LARDER_SERVER_DISPATCH_ADMISSION_CHECKS_H_
