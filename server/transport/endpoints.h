#ifndef LARDER_SERVER_TRANSPORT_ENDPOINTS_H_
#define LARDER_SERVER_TRANSPORT_ENDPOINTS_H_

#include <string>

namespace larder {

// The two ends of an accepted socket, as CLIENT LIST shows them.
struct Endpoints {
  std::string remote;
  std::string local;
  bool is_unix = false;
  bool is_loopback = false;
};

}  // namespace larder

#endif  // LARDER_SERVER_TRANSPORT_ENDPOINTS_H_
