#ifndef LARDER_SERVER_DISPATCH_ADMISSION_H_
#define LARDER_SERVER_DISPATCH_ADMISSION_H_

#include "server/dispatch/call.h"

namespace larder {

struct Admission {
  enum class Verdict {
    kRun,
    // The request was refused or queued, and the reply says so.
    kReplied,
    // Ask again later: clients are paused, or the disk is behind with writes.
    kPostpone,
    // The other side is not a Redis client.
    kDisconnect,
  };

  Verdict verdict;
  // For kRun.
  const Command* command = nullptr;
};

// Decides what becomes of a client's request. REQUIRES: !args.empty().
Admission Admit(Server& server, Session& session, Args args, Reply& reply);

// Whether CLIENT PAUSE holds the command back.
bool IsPaused(Server& server, const Session& session, const Command& command, Args args);

}  // namespace larder

#endif  // LARDER_SERVER_DISPATCH_ADMISSION_H_
