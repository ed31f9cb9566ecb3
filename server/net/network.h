#ifndef LARDER_SERVER_NET_NETWORK_H_
#define LARDER_SERVER_NET_NETWORK_H_

#include <uv.h>

#include <array>
#include <cstdint>
#include <list>
#include <memory>
#include <string>
#include <vector>

#include "encoding/status.h"
#include "engine/file_descriptor.h"

namespace larder {

class Listener;
class Loop;
class Server;
struct Endpoints;

// The listeners and the event loops. The first loop also accepts clients, deals them out in turn,
// and takes the signals that stop the server.
class Network {
 public:
  // Listens, but accepts nobody before Run.
  static StatusOr<std::unique_ptr<Network>> Open(Server& server);
  ~Network();

  // What it listens on, for the log.
  std::string Describe() const;

  // Runs the loops, the first on this thread, until Stop.
  void Run();
  // See Loop::Finish.
  void Finish();

  // These two are thread-safe.
  void Stop();
  void WakeWaitingLoops();

 private:
  struct Entrance {
    Network* network;
    std::unique_ptr<Listener> listener;
    uv_poll_t poll{};
  };

  explicit Network(Server& server);

  void Accept(const Listener& listener);
  Status CheckWelcome(const Endpoints& endpoints) const;

  Server& server_;
  std::list<Entrance> entrances_;
  std::array<uv_signal_t, 2> signals_{};
  // Given up for a moment to turn a client away when no descriptor is left.
  FileDescriptor spare_;
  // Last, since a loop closes the handles above as it is destroyed.
  std::vector<std::unique_ptr<Loop>> loops_;
};

}  // namespace larder

#endif  // LARDER_SERVER_NET_NETWORK_H_
