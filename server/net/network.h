#ifndef LARDER_SERVER_NET_NETWORK_H_
#define LARDER_SERVER_NET_NETWORK_H_

#include <uv.h>

#include <array>
#include <atomic>
#include <cstdint>
#include <list>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "encoding/status.h"
#include "engine/disk/file_descriptor.h"
#include "server/net/client_memory.h"
#include "server/net/client_slots.h"
#include "server/net/overflow.h"
#include "server/transport/tls.h"

namespace larder {

class Listener;
class Loop;
class Server;
class Session;
struct Endpoints;

// The listeners, the event loops and what their clients share. The first loop also accepts clients,
// deals them out in turn, and takes the signals that stop the server.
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

  // The rest is thread-safe.
  void Stop();
  void WakeWaitingLoops();

  // CONFIG SET's last check. If it succeeds, new connections use the certificates of `proposed`.
  Status Reconfigure(const Options& proposed, std::span<const std::string_view> names_and_values);
  void ApplyOptions();

  ClientSlots& slots() { return slots_; }
  ClientMemory& client_memory() { return client_memory_; }
  OverflowFile& overflow() { return overflow_; }

 private:
  struct Entrance {
    Network* network;
    std::unique_ptr<Listener> listener;
    uv_poll_t poll{};
    uv_timer_t rest{};
  };

  explicit Network(Server& server);

  static void Watch(Entrance& entrance);
  static void Rest(Entrance& entrance);
  // These give the errno of a failure to accept, or zero.
  int Accept(const Listener& listener);
  int TurnAwayWithSpare(const Listener& listener);
  Status CheckWelcome(const Endpoints& endpoints) const;
  void TurnAway(const Listener& listener, FileDescriptor socket, Endpoints endpoints,
                const Status& cause);
  std::shared_ptr<Session> HandOver(const Listener& listener, FileDescriptor socket,
                                    Endpoints endpoints, const Status& welcome);
  void ReviewSlots();

  Server& server_;
  ClientSlots slots_;
  ClientMemory client_memory_;
  OverflowFile overflow_;
  std::list<Entrance> entrances_;
  // The TLS clients whose handshake goes on only so that they can be told why they are refused.
  std::vector<std::weak_ptr<Session>> unwelcome_;
  uv_timer_t review_timer_{};
  std::atomic<bool> reviewing_ = false;
  std::array<uv_signal_t, 2> signals_{};
  // Given up for a moment to turn a client away when no descriptor is left.
  FileDescriptor spare_;
  // Last, since a loop closes the handles above as it is destroyed.
  std::vector<std::unique_ptr<Loop>> loops_;
};

}  // namespace larder

#endif  // LARDER_SERVER_NET_NETWORK_H_
