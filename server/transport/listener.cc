#include "server/transport/listener.h"

#include <arpa/inet.h>
#include <fmt/core.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include <algorithm>
#include <cerrno>
#include <system_error>

#include "engine/system/log.h"
#include "server/config/options.h"

namespace larder {
namespace {

constexpr int kSocketFlags = SOCK_NONBLOCK | SOCK_CLOEXEC;

void SetOption(const FileDescriptor& socket, int level, int option, int value) {
  setsockopt(socket.get(), level, option, &value, sizeof value);
}

std::string NameOf(const sockaddr* address, socklen_t size) {
  char host[NI_MAXHOST] = "?";
  char port[NI_MAXSERV] = "0";
  getnameinfo(address, size, host, sizeof host, port, sizeof port, NI_NUMERICHOST | NI_NUMERICSERV);
  return address->sa_family == AF_INET6 ? fmt::format("[{}]:{}", host, port)
                                        : fmt::format("{}:{}", host, port);
}

// Whether the path is a socket that a dead server left behind.
bool IsStale(const sockaddr_un& address) {
  struct stat file{};
  if (lstat(address.sun_path, &file) != 0 || !S_ISSOCK(file.st_mode)) return false;
  const FileDescriptor probe(socket(AF_UNIX, SOCK_STREAM | kSocketFlags, 0));
  return connect(probe.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0 &&
         errno == ECONNREFUSED;
}

StatusOr<std::unique_ptr<Listener>> OpenUnix(const std::string& path, const Options& options) {
  sockaddr_un address{.sun_family = AF_UNIX};
  if (path.size() >= sizeof address.sun_path) {
    return Error(fmt::format("cannot listen on {}: the path is too long for a socket", path));
  }
  path.copy(address.sun_path, path.size());
  if (IsStale(address)) unlink(path.c_str());
  FileDescriptor socket(::socket(AF_UNIX, SOCK_STREAM | kSocketFlags, 0));
  if (!socket.valid() ||
      bind(socket.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0 ||
      (options.unixsocketperm != 0 && chmod(path.c_str(), options.unixsocketperm) != 0) ||
      listen(socket.get(), options.tcp_backlog) != 0) {
    return SystemError("cannot listen on " + path);
  }
  return std::make_unique<Listener>(std::move(socket), path, Listener::Kind::kUnix);
}

void KeepAlive(const FileDescriptor& socket, int seconds) {
  SetOption(socket, SOL_SOCKET, SO_KEEPALIVE, 1);
  SetOption(socket, IPPROTO_TCP, TCP_KEEPIDLE, seconds);
  SetOption(socket, IPPROTO_TCP, TCP_KEEPINTVL, std::max(seconds / 3, 1));
  SetOption(socket, IPPROTO_TCP, TCP_KEEPCNT, 3);
}

}  // namespace

StatusOr<std::unique_ptr<Listener>> Listener::OpenPort(std::string host, int64_t port, Kind kind,
                                                       const Options& options) {
  if (port == 0) return nullptr;
  const bool optional = host.starts_with('-');
  if (optional) host.erase(0, 1);
  if (host == "*") host = "0.0.0.0";
  if (host == "::*") host = "::";
  const addrinfo hints{.ai_family = host.find(':') == std::string::npos ? AF_INET : AF_INET6,
                       .ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  if (const int error = getaddrinfo(host.c_str(), std::to_string(port).c_str(), &hints, &found)) {
    if (optional) return nullptr;
    return Error(fmt::format("cannot listen on {}: {}", host, gai_strerror(error)));
  }
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> address(found, freeaddrinfo);
  std::string name = NameOf(address->ai_addr, address->ai_addrlen);
  FileDescriptor socket(::socket(address->ai_family, SOCK_STREAM | kSocketFlags, 0));
  if (socket.valid()) {
    SetOption(socket, SOL_SOCKET, SO_REUSEADDR, 1);
    if (address->ai_family == AF_INET6) SetOption(socket, IPPROTO_IPV6, IPV6_V6ONLY, 1);
    if (bind(socket.get(), address->ai_addr, address->ai_addrlen) == 0 &&
        listen(socket.get(), options.tcp_backlog) == 0) {
      return std::make_unique<Listener>(std::move(socket), std::move(name), kind);
    }
  }
  if (optional && (errno == EADDRNOTAVAIL || errno == EAFNOSUPPORT)) return nullptr;
  return SystemError("cannot listen on " + name);
}

StatusOr<std::vector<std::unique_ptr<Listener>>> Listener::OpenAll(const Options& options) {
  std::vector<std::unique_ptr<Listener>> listeners;
  if (options.port != 0 && options.port == options.tls_port) {
    return Error("port and tls-port are the same: set port to 0 to serve only TLS there");
  }
  for (const Kind kind : {Kind::kTcp, Kind::kTls}) {
    const int64_t port = kind == Kind::kTls ? options.tls_port : options.port;
    for (const std::string& host : options.bind.load()) {
      ASSIGN_OR_RETURN(std::unique_ptr<Listener> listener, OpenPort(host, port, kind, options));
      if (listener) listeners.push_back(std::move(listener));
    }
  }
  if (const std::string path = options.unixsocket.load(); !path.empty()) {
    ASSIGN_OR_RETURN(listeners.emplace_back(), OpenUnix(path, options));
  }
  if (listeners.empty()) {
    return Error("nothing to listen on: set bind and port or tls-port, or unixsocket");
  }
  return listeners;
}

Listener::Listener(FileDescriptor socket, std::string name, Kind kind)
    : socket_(std::move(socket)), name_(std::move(name)), kind_(kind) {}

Listener::~Listener() {
  if (kind_ == Kind::kUnix) unlink(name_.c_str());
}

FileDescriptor Listener::Accept(const Options& options, Endpoints& endpoints) const {
  sockaddr_storage storage{};
  auto* address = reinterpret_cast<sockaddr*>(&storage);
  socklen_t size = sizeof storage;
  FileDescriptor client(accept4(socket(), address, &size, kSocketFlags));
  if (!client.valid()) return client;
  if (kind_ == Kind::kUnix) {
    endpoints = {name_ + ":0", name_ + ":0", true, true};
    return client;
  }
  endpoints = {NameOf(address, size)};
  endpoints.is_loopback =
      endpoints.remote.starts_with("127.") || endpoints.remote.starts_with("[::1]");
  size = sizeof storage;
  getsockname(client.get(), address, &size);
  endpoints.local = NameOf(address, size);
  SetOption(client, IPPROTO_TCP, TCP_NODELAY, 1);
  if (options.tcp_keepalive != 0) KeepAlive(client, options.tcp_keepalive);
  return client;
}

bool Listener::MustBackOffAfter(int error) {
  if (error == EAGAIN || error == EINTR || error == ECONNABORTED) return false;
  if (const auto now = std::chrono::steady_clock::now(); now >= quiet_until_) {
    quiet_until_ = now + std::chrono::minutes(1);
    Log(LogLevel::kWarning, fmt::format("Cannot accept clients on {} for now: {}", name_,
                                        std::generic_category().message(error)));
  }
  return true;
}

}  // namespace larder
