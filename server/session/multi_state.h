#ifndef LARDER_SERVER_SESSION_MULTI_STATE_H_
#define LARDER_SERVER_SESSION_MULTI_STATE_H_

#include <atomic>
#include <cstdint>
#include <string>
#include <vector>

#include "server/resp/args.h"
#include "server/spec/command_spec.h"

namespace larder {

struct QueuedCommand {
  const CommandSpec* command;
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

  // Keeps a copy of the request, unless the queue would then take more than `limit` bytes besides
  // its largest request. That is an error, which spoils the transaction and frees the queue.
  Status Add(const CommandSpec& command, Args request, uint64_t limit);
  // Forgets the queued commands, but not the watched keys.
  void Close();

  std::vector<QueuedCommand> queued;
  // The memory that they take, and the largest share of it.
  std::atomic<uint64_t> footprint = 0;
  uint64_t largest_footprint = 0;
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

}  // namespace larder

#endif  // LARDER_SERVER_SESSION_MULTI_STATE_H_
