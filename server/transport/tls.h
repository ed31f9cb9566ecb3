// From the tls-* options to OpenSSL's contexts.

#ifndef LARDER_SERVER_TRANSPORT_TLS_H_
#define LARDER_SERVER_TRANSPORT_TLS_H_

#include <memory>
#include <span>
#include <string>
#include <string_view>

#include "encoding/status.h"
#include "server/threads/guarded.h"

struct ssl_ctx_st;

namespace larder {

struct Options;

// Certificates and settings for one side of a connection. They never change, so a connection keeps
// those that it began with. Null stands for no TLS.
using TlsContext = std::shared_ptr<ssl_ctx_st>;

// Each is null unless its option is on.
struct TlsContexts {
  // Reads the files. An error names the option, the file and the cause.
  static StatusOr<TlsContexts> Load(const Options& options);

  // tls-port
  TlsContext clients;
  // tls-replication
  TlsContext replication;
  // tls-cluster
  TlsContext migration;
};

// The contexts that new connections use, incoming and outgoing. Thread-safe.
class TlsConfig {
 public:
  // A failure of either leaves the contexts as they were.
  Status Load(const Options& options);
  // For CONFIG SET: loads `proposed` if a tls-* option is among those being set.
  Status Reconfigure(const Options& proposed, std::span<const std::string_view> names_and_values);

  TlsContexts contexts() const { return contexts_.load(); }

 private:
  Guarded<TlsContexts> contexts_;
};

// The first of the errors that OpenSSL has noted on this thread, which it then forgets.
std::string TakeTlsError();

}  // namespace larder

#endif  // LARDER_SERVER_TRANSPORT_TLS_H_
