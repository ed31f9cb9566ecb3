#ifndef LARDER_SERVER_REPLICATION_GRACEFUL_SHUTDOWN_H_
#define LARDER_SERVER_REPLICATION_GRACEFUL_SHUTDOWN_H_

#include <atomic>
#include <cstdint>
#include <functional>
#include <utility>

namespace larder {

class Dispatcher;
class Keyspace;
struct Options;
class Replicas;
class ReplicationLog;

// Stops the server only once its replicas have every write. Thread-safe.
class GracefulShutdown {
 public:
  GracefulShutdown(const Options& options, Keyspace& keyspace, const ReplicationLog& log,
                   const Replicas& replicas, Dispatcher& dispatcher,
                   std::function<void()> stop_server)
      : options_(options),
        keyspace_(keyspace),
        log_(log),
        replicas_(replicas),
        dispatcher_(dispatcher),
        stop_server_(std::move(stop_server)) {}

  // Holds writes back until then, but for no longer than shutdown-timeout. A second call stops the
  // server at once.
  void Begin();
  void StopNow() const { stop_server_(); }

  // To be called several times a second.
  void Tick();

 private:
  bool ReplicasHaveEverything() const;

  const Options& options_;
  Keyspace& keyspace_;
  const ReplicationLog& log_;
  const Replicas& replicas_;
  Dispatcher& dispatcher_;
  const std::function<void()> stop_server_;
  // Of SteadyMillis(), or zero unless the server is waiting to stop.
  std::atomic<int64_t> stop_at_ = 0;
};

}  // namespace larder

#endif  // LARDER_SERVER_REPLICATION_GRACEFUL_SHUTDOWN_H_
