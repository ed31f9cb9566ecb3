#ifndef LARDER_SERVER_TRANSPORT_PEER_H_
#define LARDER_SERVER_TRANSPORT_PEER_H_

#include <atomic>
#include <cstdint>
#include <initializer_list>
#include <span>
#include <string>
#include <string_view>

#include "encoding/byte_stream.h"
#include "encoding/status.h"
#include "engine/disk/file_descriptor.h"
#include "engine/system/mutex.h"
#include "server/transport/input_buffer.h"
#include "server/transport/transport.h"

struct addrinfo;

namespace larder {

// A blocking connection to another RESP server, so never for an event loop. As a ByteSource and a
// ByteSink it carries raw bytes. One thread connects and reads; once connected, any may send. Every
// failure is an IoError, after which the connection is of no more use.
class Peer final : public ByteSource, public ByteSink {
 public:
  // A reply that is not an aggregate.
  struct Answer {
    bool is_error() const { return type == '-'; }

    // RESP's first byte: '+', '-', ':' or '$'.
    char type;
    // Empty for a null.
    std::string text;
  };

  // No single wait for the other side lasts longer than the timeout.
  explicit Peer(int64_t timeout_millis);
  ~Peer() override;
  void set_timeout(int64_t millis) { timeout_millis_ = millis; }

  // Tries each address of `host`, and speaks TLS unless that is null. The look-up of a name heeds
  // neither the timeout nor Interrupt.
  Status Connect(const std::string& host, int port, const TlsContext& tls = nullptr);

  Status Send(std::span<const std::string_view> request);
  Status Write(std::string_view bytes) override;

  // An error reply is an Answer, not a failure. Skips the empty lines that keep a link alive.
  StatusOr<Answer> Read();
  // Send, then Read.
  StatusOr<Answer> Ask(std::initializer_list<std::string_view> request);
  // The next line that is not empty, without its end.
  StatusOr<std::string> ReadLine();

  // The other side's closing is a failure, so the result is never empty.
  StatusOr<std::string_view> Peek() override;
  void Consume(size_t size) override;
  // Waits for more bytes than Peek has given, and gives them all.
  StatusOr<std::string_view> PeekMore();

  // Makes the current wait fail, and every later read and write. Thread-safe.
  void Interrupt();

 private:
  Status ConnectTo(const addrinfo& address);
  Status Handshake();
  Status Await(Transport::Wait wait) const;
  StatusOr<std::string> ReadBulk(std::string_view length);

  std::atomic<int64_t> timeout_millis_;
  std::atomic<bool> interrupted_ = false;
  // Readable once interrupted.
  const FileDescriptor alarm_;
  FileDescriptor socket_;
  InputBuffer input_;
  // Keeps one sender's bytes together.
  Mutex write_mutex_ ABSL_ACQUIRED_BEFORE(transport_mutex_);
  // TLS cannot read and write at once. Never held through a wait, so neither holds up the other.
  Mutex transport_mutex_;
  Transport transport_ ABSL_GUARDED_BY(transport_mutex_);
};

}  // namespace larder

#endif  // LARDER_SERVER_TRANSPORT_PEER_H_
