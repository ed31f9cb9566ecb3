#include "server/transport/transport.h"

#include <arpa/inet.h>
#include <fmt/core.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <sys/socket.h>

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

StatusOr<Transport::Progress> Transport::Write(std::string_view bytes) {
  if (ssl_) return Encrypt(bytes);
  const ssize_t size = send(socket_, bytes.data(), bytes.size(), MSG_NOSIGNAL);
  if (size < 0 && !MayRetry()) return SystemError("cannot send");
  const size_t sent = size < 0 ? 0 : size;
  return Progress{sent, sent < bytes.size() ? Wait::kWritable : Wait::kNothing};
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

StatusOr<Transport::Progress> Transport::Encrypt(std::string_view bytes) {
  Progress progress;
  ASSIGN_OR_RETURN(progress.wait, Handshake());
  while (progress.wait == Wait::kNothing && progress.bytes < bytes.size()) {
    if (progress.bytes >= kMaxEncryptedPerCall) return Progress{progress.bytes, Wait::kWritable};
    // Given more, some ciphers encrypt several records at once, and would want them all again.
    const std::string_view record = bytes.substr(progress.bytes, kRecordBytes);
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
