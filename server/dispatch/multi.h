#ifndef LARDER_SERVER_DISPATCH_MULTI_H_
#define LARDER_SERVER_DISPATCH_MULTI_H_

#include <atomic>
#include <cstdint>
#include <string>
#include <vector>

#include "server/dispatch/args.h"
#include "server/dispatch/command.h"

namespace larder {

class Server;

struct QueuedCommand {
  const Command* command;
  OwnedArgs request;
};

struct WatchedKey {
  int database;
  std::string key;
  bool existed;
};

// A client's MULTI and WATCH. Only the atomics are for other threads.
struct MultiState {
  bool open() const { return queued_count.load(std::memory_order_relaxed) >= 0; }

  std::vector<QueuedCommand> queued;
  // -1 outside MULTI.
  std::atomic<int64_t> queued_count = -1;
  std::atomic<uint64_t> queued_bytes = 0;
  // The union of the queued commands' flags.
  uint32_t flags = 0;
  // A command could not be queued, so EXEC will run none.
  bool spoilt = false;

  std::vector<WatchedKey> watched;
  std::atomic<uint64_t> watched_count = 0;
  std::atomic<bool> touched = false;
};

// Forgets the queued commands and the watched keys.
void EndMulti(Server& server, Session& session);

}  // namespace larder

#endif  // LARDER_SERVER_DISPATCH_MULTI_H_
