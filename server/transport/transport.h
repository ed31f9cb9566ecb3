#ifndef LARDER_SERVER_TRANSPORT_TRANSPORT_H_
#define LARDER_SERVER_TRANSPORT_TRANSPORT_H_

#include <sys/uio.h>

#include <cstddef>
#include <memory>
#include <span>
#include <string>
#include <string_view>

#include "encoding/status.h"
#include "server/transport/tls.h"

struct ssl_st;

namespace larder {

// Moves bytes over a non-blocking socket that it does not own, as they are or through TLS. It never
// waits: it says what to wait for. One thread uses it at a time. A failure is final.
class Transport {
 public:
  // What the socket must become before a call can get further. With TLS a read may have to write,
  // and during the handshake a write may have to read.
  enum class Wait { kNothing, kReadable, kWritable };

  struct Progress {
    size_t bytes = 0;
    Wait wait = Wait::kNothing;
  };

  // The most that TLS encrypts as one piece.
  static constexpr size_t kRecordBytes = 16 * 1024;

  Transport() = default;
  // Both are plain if `tls` is null. Reads and writes carry out the handshake as they go.
  static Transport ForServer(int socket, const TlsContext& tls);
  static Transport ForClient(int socket, const TlsContext& tls, const std::string& host);

  bool is_tls() const { return ssl_ != nullptr; }

  // Takes the handshake further, and gives kNothing once it is done.
  StatusOr<Wait> Handshake();
  bool in_handshake() const { return ssl_ && !established_; }

  // `room` must not be empty.
  StatusOr<Progress> Read(std::span<char> room);
  // Whether Read has news although the socket shows none.
  bool has_buffered() const { return has_buffered_; }
  // Whether Read has met the end of what the other side sends.
  bool ended() const { return ended_; }

  // Of the bytes that it does not take, it may already have encrypted kRecordBytes. The next call
  // must start with those, at any address.
  StatusOr<Progress> Write(std::span<const iovec> pieces);
  StatusOr<Progress> Write(std::string_view bytes);

  // Tells a TLS peer that nothing was cut off, if the socket has room for that.
  void SendCloseNotify();

 private:
  struct Free {
    void operator()(ssl_st* ssl) const;
  };

  Transport(int socket, const TlsContext& tls);

  StatusOr<Progress> Decrypt(std::span<char> room);
  StatusOr<Progress> Encrypt(std::span<const iovec> pieces, size_t total);
  // Why the last call of OpenSSL stopped. kNothing if the other side has finished.
  StatusOr<Wait> Diagnose(int result);

  int socket_ = -1;
  bool has_buffered_ = false;
  bool ended_ = false;
  bool established_ = false;
  std::unique_ptr<ssl_st, Free> ssl_;
  Status failure_;
};

}  // namespace larder

#endif  // LARDER_SERVER_TRANSPORT_TRANSPORT_H_
