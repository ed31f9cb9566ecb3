#ifndef LARDER_SERVER_METRICS_METRICS_SERVER_H_
#define LARDER_SERVER_METRICS_METRICS_SERVER_H_

#include <memory>
#include <string>
#include <string_view>
#include <thread>

#include "encoding/status.h"
#include "engine/disk/file_descriptor.h"

struct MHD_Daemon;

namespace larder {

class Listener;
class Server;
class StatusHistory;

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
  static StatusOr<std::unique_ptr<MetricsServer>> Open(Server& server);
  ~MetricsServer();

  // REQUIRES: the server has an engine, whose store may still be closed.
  Status Start();

  // REQUIRES: started.
  Response Answer(std::string_view method, std::string_view path) const;

 private:
  MetricsServer(Server& server, std::unique_ptr<Listener> listener);

  void Serve();
  // False if the listener must rest.
  bool Accept();

  Server& server_;
  const std::unique_ptr<Listener> listener_;
  std::unique_ptr<StatusHistory> history_;
  MHD_Daemon* daemon_ = nullptr;
  // Becomes readable when the thread is to end.
  FileDescriptor stop_;
  std::thread thread_;
};

}  // namespace larder

#endif  // LARDER_SERVER_METRICS_METRICS_SERVER_H_
