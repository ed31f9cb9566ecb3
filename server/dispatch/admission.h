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

// The error, if the server's role or a full disk forbids a command with these CommandFlags. A
// transaction that has written is not stopped half-way by what may change while it runs.
Status CheckServerState(Server& server, uint32_t flags, bool has_written = false);

}  // namespace larder

#endif  // LARDER_SERVER_DISPATCH_ADMISSION_H_
