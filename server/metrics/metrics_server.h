#ifndef LARDER_SERVER_METRICS_METRICS_SERVER_H_
#define LARDER_SERVER_METRICS_METRICS_SERVER_H_

#include <memory>
#include <string>
#include <string_view>
#include <thread>

#include "encoding/status.h"
#include "engine/disk/file_descriptor.h"
#include "server/metrics/status_history.h"

struct MHD_Daemon;

namespace larder {

class HealthCheck;
class Info;
class Listener;
struct Options;

// Serves metrics-port over HTTP: /metrics, /healthz and the status page. It has one thread of its
// own and takes no key lock, so it answers while the event loops are busy. It changes nothing.
class MetricsServer {
 public:
  struct Response {
    unsigned status;
    const char* content_type;
    std::string body;
  };

  // Takes the port, but answers nothing yet. Null if the port is off.
  static StatusOr<std::unique_ptr<MetricsServer>> Open(const Options& options);
  ~MetricsServer();

  // What it is given here must outlive it. The store may still be closed.
  Status Start(const Info& info, const StatusHistory::Sources& sources);

  // Only after Start.
  Response Answer(std::string_view method, std::string_view path) const;

 private:
  MetricsServer(const Options& options, std::unique_ptr<Listener> listener);

  void Serve();
  // False if the listener must back off.
  bool Accept();

  const Options& options_;
  const std::unique_ptr<Listener> listener_;
  const Info* info_ = nullptr;
  const Keyspace* keyspace_ = nullptr;
  const HealthCheck* health_ = nullptr;
  std::unique_ptr<StatusHistory> history_;
  MHD_Daemon* daemon_ = nullptr;
  // Becomes readable when the thread is to end.
  FileDescriptor stop_;
  std::thread thread_;
};

}  // namespace larder

#endif  // LARDER_SERVER_METRICS_METRICS_SERVER_H_
