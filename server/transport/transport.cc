#include "server/transport/transport.h"

#include <arpa/inet.h>
#include <fmt/core.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <sys/socket.h>

#include <array>
#include <cassert>
#include <cerrno>
#include <new>

namespace larder {
namespace {

// A reader that keeps up would otherwise keep one call encrypting for as long as there are bytes.
constexpr size_t kMaxEncryptedPerCall = 256 * 1024;

bool MayRetry() { return errno == EAGAIN || errno == EINTR; }

Status ClosedError() { return IoError("the other side closed the connection"); }

bool IsNumericAddress(const std::string& host) {
  in_addr address{};
  return host.find(':') != std::string::npos || inet_pton(AF_INET, host.c_str(), &address) == 1;
}

// OpenSSL tells what went wrong with a call only if these are clean before it.
void ClearErrors() {
  if (ERR_peek_error() != 0) ERR_clear_error();
  errno = 0;
}

// Two calls, because the kernel does less for the first.
ssize_t SendPieces(int socket, std::span<const iovec> pieces) {
  if (pieces.size() == 1) return send(socket, pieces[0].iov_base, pieces[0].iov_len, MSG_NOSIGNAL);
  const msghdr message = {.msg_iov = const_cast<iovec*>(pieces.data()),
                          .msg_iovlen = pieces.size()};
  return sendmsg(socket, &message, MSG_NOSIGNAL);
}

// As many of the bytes from `offset` on as fit `room`. They are put there if they lie in several
// pieces.
std::string_view Join(std::span<const iovec> pieces, size_t offset, std::span<char> room) {
  size_t size = 0;
  for (const iovec& piece : pieces) {
    std::string_view bytes(static_cast<const char*>(piece.iov_base), piece.iov_len);
    const size_t skipped = std::min(offset, bytes.size());
    offset -= skipped;
    bytes = bytes.substr(skipped, room.size() - size);
    if (size == 0 && (bytes.size() == room.size() || &piece == &pieces.back())) return bytes;
    size += bytes.copy(room.data() + size, bytes.size());
    if (size == room.size()) break;
  }
  return {room.data(), size};
}

}  // namespace

void Transport::Free::operator()(SSL* ssl) const { SSL_free(ssl); }

Transport::Transport(int socket, const TlsContext& tls) : socket_(socket) {
  if (!tls) return;
  ssl_.reset(SSL_new(tls.get()));
  if (!ssl_ || SSL_set_fd(ssl_.get(), socket) != 1) throw std::bad_alloc();
}

Transport Transport::ForServer(int socket, const TlsContext& tls) {
  Transport transport(socket, tls);
  if (tls) SSL_set_accept_state(transport.ssl_.get());
  return transport;
}

Transport Transport::ForClient(int socket, const TlsContext& tls, const std::string& host) {
  Transport transport(socket, tls);
  if (!tls) return transport;
  SSL* ssl = transport.ssl_.get();
  SSL_set_connect_state(ssl);
  // A proxy in front of several servers chooses by this name.
  if (!IsNumericAddress(host)) SSL_set_tlsext_host_name(ssl, host.c_str());
  return transport;
}

StatusOr<Transport::Wait> Transport::Handshake() {
  RETURN_IF_ERROR(failure_);
  if (!in_handshake()) return Wait::kNothing;
  ClearErrors();
  const int result = SSL_do_handshake(ssl_.get());
  established_ = result == 1;
  if (established_) return Wait::kNothing;
  ASSIGN_OR_RETURN(const Wait wait, Diagnose(result));
  if (wait != Wait::kNothing) return wait;
  ended_ = true;
  return failure_ = IoError("the other side closed the connection during the TLS handshake");
}

StatusOr<Transport::Progress> Transport::Read(std::span<char> room) {
  assert(!room.empty());
  if (ssl_) return Decrypt(room);
  const ssize_t size = recv(socket_, room.data(), room.size(), 0);
  if (size < 0 && !MayRetry()) return SystemError("cannot receive");
  if (size < 0) return Progress{0, Wait::kReadable};
  ended_ = size == 0;
  return Progress{static_cast<size_t>(size)};
}

StatusOr<Transport::Progress> Transport::Write(std::span<const iovec> pieces) {
  size_t total = 0;
  for (const iovec& piece : pieces) total += piece.iov_len;
  if (ssl_) return Encrypt(pieces, total);
  const ssize_t size = SendPieces(socket_, pieces);
  if (size < 0 && !MayRetry()) return SystemError("cannot send");
  const size_t sent = size < 0 ? 0 : size;
  return Progress{sent, sent < total ? Wait::kWritable : Wait::kNothing};
}

StatusOr<Transport::Progress> Transport::Write(std::string_view bytes) {
  const iovec piece = {const_cast<char*>(bytes.data()), bytes.size()};
  return Write(std::span(&piece, 1));
}

StatusOr<Transport::Progress> Transport::Decrypt(std::span<char> room) {
  has_buffered_ = false;
  Progress progress;
  ASSIGN_OR_RETURN(progress.wait, Handshake());
  while (progress.wait == Wait::kNothing && progress.bytes < room.size()) {
    const std::span<char> rest = room.subspan(progress.bytes);
    size_t size = 0;
    ClearErrors();
    if (SSL_read_ex(ssl_.get(), rest.data(), rest.size(), &size) != 1) {
      const StatusOr<Wait> wait = Diagnose(0);
      if (!wait.ok() && progress.bytes == 0) return wait.status();
      // The bytes before a failure are good, so the next call reports it.
      has_buffered_ = !wait.ok();
      ended_ = wait.ok() && *wait == Wait::kNothing;
      return Progress{progress.bytes, wait.value_or(Wait::kNothing)};
    }
    progress.bytes += size;
    has_buffered_ = SSL_has_pending(ssl_.get()) == 1;
    // Seldom does more follow a short record, and asking costs a system call.
    if (!has_buffered_ && size < kRecordBytes) break;
  }
  return progress;
}

StatusOr<Transport::Progress> Transport::Encrypt(std::span<const iovec> pieces, size_t total) {
  std::array<char, kRecordBytes> room;
  Progress progress;
  ASSIGN_OR_RETURN(progress.wait, Handshake());
  while (progress.wait == Wait::kNothing && progress.bytes < total) {
    if (progress.bytes >= kMaxEncryptedPerCall) return Progress{progress.bytes, Wait::kWritable};
    // Given more, some ciphers encrypt several records at once, and would want them all again.
    const std::string_view record = Join(pieces, progress.bytes, room);
    size_t size = 0;
    ClearErrors();
    if (SSL_write_ex(ssl_.get(), record.data(), record.size(), &size) == 1) {
      progress.bytes += size;
    } else {
      ASSIGN_OR_RETURN(progress.wait, Diagnose(0));
      if (progress.wait == Wait::kNothing) return failure_ = ClosedError();
    }
  }
  return progress;
}

StatusOr<Transport::Wait> Transport::Diagnose(int result) {
  const std::string_view what = established_ ? "TLS failed" : "the TLS handshake failed";
  switch (SSL_get_error(ssl_.get(), result)) {
    case SSL_ERROR_WANT_READ: return Wait::kReadable;
    case SSL_ERROR_WANT_WRITE: return Wait::kWritable;
    case SSL_ERROR_ZERO_RETURN: return Wait::kNothing;
    case SSL_ERROR_SYSCALL: return failure_ = errno == 0 ? ClosedError() : SystemError(what);
    default: break;
  }
  std::string cause = TakeTlsError();
  if (const auto verdict = SSL_get_verify_result(ssl_.get()); verdict != X509_V_OK) {
    cause += fmt::format(" ({})", X509_verify_cert_error_string(verdict));
  }
  return failure_ = IoError(fmt::format("{}: {}", what, cause));
}

void Transport::SendCloseNotify() {
  if (established_ && failure_.ok()) SSL_shutdown(ssl_.get());
}

}  // namespace larder
