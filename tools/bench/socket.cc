#include "tools/bench/socket.h"

#include <fmt/core.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <unistd.h>

#include <memory>

namespace larder::bench {

Descriptor::~Descriptor() {
  if (number_ >= 0) close(number_);
}

StatusOr<Descriptor> Connect(const std::string& host, uint16_t port) {
  const std::string failure = fmt::format("cannot connect to {}:{}", host, port);
  const addrinfo hints = {.ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  if (const int error = getaddrinfo(host.c_str(), std::to_string(port).c_str(), &hints, &found)) {
    return IoError(fmt::format("{}: {}", failure, gai_strerror(error)));
  }
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> addresses(found, freeaddrinfo);

  Status last_error;
  for (const addrinfo* address = found; address != nullptr; address = address->ai_next) {
    Descriptor stream(socket(address->ai_family, SOCK_STREAM, 0));
    const int on = 1;
    if (stream.get() >= 0 && connect(stream.get(), address->ai_addr, address->ai_addrlen) == 0 &&
        setsockopt(stream.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on)) == 0) {
      return stream;
    }
    last_error = SystemError(failure);
  }
  return last_error;
}

}  // namespace larder::bench
