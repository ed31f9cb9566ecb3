#ifndef LARDER_SERVER_NET_NETWORK_H_
#define LARDER_SERVER_NET_NETWORK_H_

#include <uv.h>

#include <array>
#include <atomic>
#include <functional>
#include <list>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/functional/function_ref.h"
#include "encoding/status.h"
#include "engine/disk/file_descriptor.h"
#include "server/net/buffer_space.h"
#include "server/net/client_slots.h"
#include "server/transport/endpoints.h"
#include "server/transport/listener.h"
#include "server/transport/tls.h"

namespace larder {

class Dispatcher;
class Keyspace;
class Loop;
class Session;
class UndeliveredOutput;
class Workers;

// The listeners, the event loops and what their clients share. The first loop also accepts clients,
// deals them out in turn, and takes the signals that stop the server.
class Network {
 public:
  // They must last until Finish has returned.
  struct Parts {
    const Options& options;
    TlsConfig& tls;
    Keyspace& keyspace;
    Dispatcher& dispatcher;
    SessionTable& sessions;
    Statistics& statistics;
    UndeliveredOutput& undelivered;
    Workers& data_workers;
    Workers& workers;
  };

  // What it needs of the features. The loops call them.
  struct Callbacks {
    // SIGTERM or SIGINT has come.
    std::function<void()> stop_requested;
    // Whether protected mode should keep other machines out.
    std::function<bool()> lacks_password;
    // Runs a loop's write of the log, and may measure it.
    std::function<void(absl::FunctionRef<void()> write)> time_log_write;
  };

  // Accepts nobody before Run.
  Network(std::vector<std::unique_ptr<Listener>> listeners, const Parts& parts,
          Callbacks callbacks);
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
  // Follows the options, and the keyspace's budget for a command.
  void ApplyOptions();

  ClientSlots& slots() { return slots_; }

 private:
  struct PolledListener {
    Network* network;
    std::unique_ptr<Listener> listener;
    uv_poll_t poll{};
    uv_timer_t backoff{};
  };

  static void Watch(PolledListener& polled);
  static void BackOff(PolledListener& polled);
  // These give the errno of a failure to accept, or zero.
  int Accept(const Listener& listener);
  int RejectWithSpare(const Listener& listener);
  Status CheckNewClient(const Endpoints& endpoints) const;
  void Reject(const Listener& listener, FileDescriptor socket, Endpoints endpoints,
              const Status& cause);
  std::shared_ptr<Session> AssignToLoop(const Listener& listener, FileDescriptor socket,
                                        Endpoints endpoints, const Status& admitted);
  void ReviewSlots();

  const Parts parts_;
  const Callbacks callbacks_;
  BufferSpace buffer_space_;
  ClientSlots slots_;
  std::list<PolledListener> listeners_;
  // The TLS clients whose handshake goes on only so that they can be told why they are rejected.
  std::vector<std::weak_ptr<Session>> rejected_;
  uv_timer_t review_timer_{};
  std::atomic<bool> reviewing_ = false;
  std::array<uv_signal_t, 2> signals_{};
  // Given up for a moment to reject a client when no descriptor is left.
  FileDescriptor spare_;
  // Last, since a loop closes the handles above as it is destroyed.
  std::vector<std::unique_ptr<Loop>> loops_;
};

}  // namespace larder

#endif  // LARDER_SERVER_NET_NETWORK_H_
