#ifndef LARDER_SERVER_TRANSPORT_LISTENER_H_
#define LARDER_SERVER_TRANSPORT_LISTENER_H_

#include <chrono>
#include <memory>
#include <string>
#include <vector>

#include "encoding/status.h"
#include "engine/disk/file_descriptor.h"
#include "server/transport/endpoints.h"

namespace larder {

struct Options;

// A listening socket. The file of a Unix socket is removed with it.
class Listener {
 public:
  enum class Kind { kTcp, kTls, kUnix };

  static constexpr std::chrono::milliseconds kAcceptBackoff{100};

  // One for each address that the options name.
  static StatusOr<std::vector<std::unique_ptr<Listener>>> OpenAll(const Options& options);

  // On one address, written as in `bind`. Null if the port is 0, or if the address is optional and
  // this machine does not have it.
  static StatusOr<std::unique_ptr<Listener>> OpenPort(std::string host, int64_t port, Kind kind,
                                                      const Options& options);

  Listener(FileDescriptor socket, std::string name, Kind kind);
  ~Listener();

  int socket() const { return socket_.get(); }
  bool is_tls() const { return kind_ == Kind::kTls; }
  // Such as "127.0.0.1:6379", or a path.
  const std::string& name() const { return name_; }

  // A waiting client's socket, ready for use, or no descriptor, with errno set.
  FileDescriptor Accept(const Options& options, Endpoints& endpoints) const;
  // Whether Accept has failed with an `error` that leaves the client waiting, as when the system is
  // out of files or memory. The socket then stays readable, and must be left alone for
  // kAcceptBackoff. Logs at most once a minute. For the thread that accepts.
  bool MustBackOffAfter(int error);

 private:
  FileDescriptor socket_;
  std::string name_;
  Kind kind_;
  std::chrono::steady_clock::time_point quiet_until_;
};

}  // namespace larder

#endif  // LARDER_SERVER_TRANSPORT_LISTENER_H_
