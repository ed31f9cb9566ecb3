#ifndef LARDER_SERVER_NET_CLIENT_SLOTS_H_
#define LARDER_SERVER_NET_CLIENT_SLOTS_H_

#include <atomic>
#include <cstdint>

#include "encoding/status.h"

namespace larder {

class Server;

// How many clients may be connected: maxclients, or fewer if they would otherwise take descriptors
// that the store needs. It keeps every table file open, so that number falls as the data grows.
// Thread-safe.
class ClientSlots {
 public:
  explicit ClientSlots(Server& server) : server_(server) {}

  // Fails if the limit on descriptors leaves no room for a client. REQUIRES: the engine is open.
  Status Start();
  // Counts the store's files again, and closes the newest clients if it is about to run short.
  // Reads a directory, so it is not for an event loop.
  void Review();

  int64_t limit() const;
  bool HasFree() const;
  // For CONFIG SET.
  Status CheckAffordable(int64_t maxclients) const;

  // A client's reply that waits in a file takes a descriptor too.
  void CountReplyFiles(int64_t change) { reply_files_ += change; }

 private:
  void Measure();
  void CloseNewest(int64_t count);

  Server& server_;
  std::atomic<int64_t> descriptors_ = 0;
  std::atomic<int64_t> store_files_ = 0;
  // The descriptors that are left for clients.
  std::atomic<int64_t> room_ = 0;
  std::atomic<int64_t> reply_files_ = 0;
  std::atomic<int64_t> logged_room_ = 0;
};

}  // namespace larder

#endif  // LARDER_SERVER_NET_CLIENT_SLOTS_H_
