#include "server/transport/peer.h"

#include <fmt/core.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <sys/socket.h>

#include <array>
#include <cerrno>
#include <limits>
#include <memory>

#include "encoding/number.h"
#include "encoding/text.h"
#include "server/resp/reply.h"

namespace larder {
namespace {

constexpr size_t kMaxLineBytes = 64 * 1024;
constexpr int64_t kMaxBulkBytes = 16 << 20;

Status Interrupted() { return IoError("interrupted"); }

Status Unexpected(std::string_view line) {
  return IoError("unexpected reply " + Quote(line.substr(0, 80)));
}

}  // namespace

Peer::Peer(int64_t timeout_millis)
    : timeout_millis_(timeout_millis), alarm_(eventfd(0, EFD_CLOEXEC)) {}

Peer::~Peer() {
  const MutexLock lock(transport_mutex_);
  transport_.SendCloseNotify();
}

Status Peer::Connect(const std::string& host, int port, const TlsContext& tls) {
  if (!alarm_.valid()) return IoError("cannot connect: no file descriptor is left");
  if (host.find('\0') != std::string::npos) return IoError("the host's name has a zero byte");
  addrinfo hints{};
  hints.ai_socktype = SOCK_STREAM;
  addrinfo* found = nullptr;
  if (const int error = getaddrinfo(host.c_str(), std::to_string(port).c_str(), &hints, &found)) {
    return IoError(fmt::format("cannot resolve {}: {}", Quote(host), gai_strerror(error)));
  }
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> addresses(found, freeaddrinfo);
  Status status;
  for (const addrinfo* address = found; address != nullptr; address = address->ai_next) {
    status = ConnectTo(*address);
    if (status.ok()) break;
  }
  RETURN_IF_ERROR(status);
  {
    const MutexLock lock(transport_mutex_);
    transport_ = Transport::ForClient(socket_.get(), tls, host);
  }
  return Handshake();
}

Status Peer::Handshake() {
  while (true) {
    MutexLock lock(transport_mutex_);
    ASSIGN_OR_RETURN(const Transport::Wait wait, transport_.Handshake());
    lock.Unlock();
    if (wait == Transport::Wait::kNothing) return OkStatus();
    if (const Status status = Await(wait); !status.ok()) {
      return IoError(fmt::format("the TLS handshake failed: {}", MessageOf(status)));
    }
  }
}

Status Peer::ConnectTo(const addrinfo& address) {
  if (interrupted_) return Interrupted();
  socket_ =
      FileDescriptor(socket(address.ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  if (!socket_.valid()) return SystemError("cannot connect");
  const int on = 1;
  setsockopt(socket_.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  if (connect(socket_.get(), address.ai_addr, address.ai_addrlen) == 0) return OkStatus();
  if (errno != EINPROGRESS) return SystemError("cannot connect");
  RETURN_IF_ERROR(Await(Transport::Wait::kWritable));
  int error = 0;
  socklen_t size = sizeof error;
  getsockopt(socket_.get(), SOL_SOCKET, SO_ERROR, &error, &size);
  errno = error;
  return error == 0 ? OkStatus() : SystemError("cannot connect");
}

Status Peer::Await(Transport::Wait wait) const {
  if (wait == Transport::Wait::kNothing) return OkStatus();
  const int16_t events = wait == Transport::Wait::kReadable ? POLLIN : POLLOUT;
  std::array<pollfd, 2> watched = {{{socket_.get(), events, 0}, {alarm_.get(), POLLIN, 0}}};
  const int64_t millis = std::clamp<int64_t>(timeout_millis_, 0, std::numeric_limits<int>::max());
  int ready = 0;
  do {
    ready = poll(watched.data(), watched.size(), static_cast<int>(millis));
  } while (ready < 0 && errno == EINTR);
  if (ready < 0) return SystemError("cannot wait");
  if (ready == 0) return IoError(fmt::format("timed out after {} ms", millis));
  return interrupted_ ? Interrupted() : OkStatus();
}

void Peer::Interrupt() {
  interrupted_ = true;
  eventfd_write(alarm_.get(), 1);
}

Status Peer::Send(std::span<const std::string_view> request) {
  Reply encoded;
  encoded.BulkArray(request);
  return Write(encoded.output().bytes);
}

Status Peer::Write(std::string_view bytes) {
  const MutexLock whole_write(write_mutex_);
  while (!bytes.empty()) {
    if (interrupted_) return Interrupted();
    MutexLock lock(transport_mutex_);
    ASSIGN_OR_RETURN(const Transport::Progress sent, transport_.Write(bytes));
    lock.Unlock();
    bytes.remove_prefix(sent.bytes);
    RETURN_IF_ERROR(Await(sent.wait));
  }
  return OkStatus();
}

StatusOr<std::string_view> Peer::Peek() {
  if (input_.unused().empty()) return PeekMore();
  return input_.unused();
}

StatusOr<std::string_view> Peer::PeekMore() {
  while (!interrupted_) {
    MutexLock lock(transport_mutex_);
    ASSIGN_OR_RETURN(const Transport::Progress received, transport_.Read(input_.Room()));
    input_.Fill(received.bytes);
    if (received.bytes > 0) return input_.unused();
    if (transport_.ended()) return IoError("the other side closed the connection");
    lock.Unlock();
    RETURN_IF_ERROR(Await(received.wait));
  }
  return Interrupted();
}

void Peer::Consume(size_t size) { input_.Use(size); }

StatusOr<std::string> Peer::ReadLine() {
  while (true) {
    const std::string_view bytes = input_.unused();
    const size_t end = bytes.find('\n');
    if (end == std::string_view::npos) {
      if (bytes.size() > kMaxLineBytes) return Unexpected(bytes);
      RETURN_IF_ERROR(PeekMore().status());
      continue;
    }
    std::string line(bytes.substr(0, end));
    Consume(end + 1);
    if (line.ends_with('\r')) line.pop_back();
    if (!line.empty()) return line;
  }
}

StatusOr<Peer::Answer> Peer::Read() {
  ASSIGN_OR_RETURN(const std::string line, ReadLine());
  Answer answer{line.front(), line.substr(1)};
  if (answer.type == '$') {
    ASSIGN_OR_RETURN(answer.text, ReadBulk(answer.text));
  } else if (answer.type != '+' && answer.type != '-' && answer.type != ':') {
    return Unexpected(line);
  }
  return answer;
}

StatusOr<std::string> Peer::ReadBulk(std::string_view length) {
  if (length == "-1") return std::string();
  const int64_t size = ParseInt(length).value_or(-1);
  if (size < 0 || size > kMaxBulkBytes) return Unexpected(fmt::format("${}", length));
  while (std::ssize(input_.unused()) < size + 2) RETURN_IF_ERROR(PeekMore().status());
  std::string text(input_.unused().substr(0, size));
  Consume(size + 2);
  return text;
}

StatusOr<Peer::Answer> Peer::Ask(std::initializer_list<std::string_view> request) {
  RETURN_IF_ERROR(Send(request));
  return Read();
}

}  // namespace larder
