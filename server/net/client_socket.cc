#include "server/net/client_socket.h"

#include <fmt/core.h>

#include <array>
#include <utility>

#include "engine/system/log.h"
#include "server/net/outbox.h"
#include "server/session/session.h"
#include "server/statistics/statistics.h"

namespace larder {
namespace {

// Other connections get their turn after this much has gone to one.
constexpr size_t kMaxBytesPerTurn = 1 << 20;
constexpr size_t kMaxPiecesPerWrite = 128;

int EventFor(Transport::Wait wait, int otherwise) {
  if (wait == Transport::Wait::kNothing) return otherwise;
  return wait == Transport::Wait::kReadable ? UV_READABLE : UV_WRITABLE;
}

}  // namespace

ClientSocket::ClientSocket(Owner& owner, uv_loop_t* loop, Session& session, Statistics& statistics,
                           const TlsContext& tls)
    : owner_(owner),
      session_(session),
      statistics_(statistics),
      transport_(Transport::ForServer(session.socket(), tls)) {
  uv_poll_init(loop, &poll_, session.socket());
  poll_.data = this;
}

StatusOr<size_t> ClientSocket::Receive(std::span<char> room) {
  const StatusOr<Transport::Progress> received = transport_.Read(room);
  if (!received.ok()) return Report(received.status());
  receive_awaits_ = EventFor(received->wait, UV_READABLE);
  if (received->bytes > 0) {
    statistics_.Add(Counter::kReads);
    statistics_.Add(Counter::kBytesRead, received->bytes);
    NoteActivity();
  }
  return received->bytes;
}

Status ClientSocket::Send(Outbox& outbox) {
  std::array<iovec, kMaxPiecesPerWrite> room;
  for (size_t total = 0; !full() && !outbox.empty();) {
    ASSIGN_OR_RETURN(const std::span<const iovec> pieces, outbox.Sendable(room));
    if (pieces.empty()) break;
    const StatusOr<Transport::Progress> sent = transport_.Write(pieces);
    if (!sent.ok()) return Report(sent.status());
    total += sent->bytes;
    send_awaits_ = EventFor(sent->wait, total > kMaxBytesPerTurn ? UV_WRITABLE : 0);
    if (sent->bytes == 0) continue;
    outbox.Sent(sent->bytes);
    statistics_.Add(Counter::kWrites);
    statistics_.Add(Counter::kBytesWritten, sent->bytes);
    NoteActivity();
  }
  return OkStatus();
}

void ClientSocket::NoteActivity() {
  session_.active_at.store(static_cast<int64_t>(uv_now(poll_.loop)), std::memory_order_relaxed);
}

// A failed handshake is mostly a mistake in the set-up, of which the client learns little. But one
// that only connects and leaves is a health check.
Status ClientSocket::Report(Status failure) const {
  const bool notable = transport_.in_handshake() && !transport_.ended();
  Log(notable ? LogLevel::kNotice : LogLevel::kVerbose,
      fmt::format("Closing the client at {}: {}", session_.endpoints().remote, MessageOf(failure)));
  return failure;
}

void ClientSocket::Watch(bool wants_input) {
  reports_input_ |= wants_input;
  Poll((reports_input_ ? receive_awaits_ : 0) | send_awaits_);
}

void ClientSocket::IgnoreInput() {
  reports_input_ = false;
  Watch(false);
}

void ClientSocket::Poll(int events) {
  if (std::exchange(polled_, events) == events) return;
  uv_poll_start(&poll_, events, [](uv_poll_t* poll, int status, int ready) {
    static_cast<ClientSocket*>(poll->data)->OnPoll(status, ready);
  });
}

void ClientSocket::OnPoll(int status, int events) {
  if (status < 0) return owner_.OnSocketBroken();
  if (events & send_awaits_) send_awaits_ = 0;
  owner_.OnSocketReady(reports_input_ && (events & receive_awaits_) != 0);
}

void ClientSocket::Close() {
  transport_.SendCloseNotify();
  uv_close(reinterpret_cast<uv_handle_t*>(&poll_), [](uv_handle_t* poll) {
    static_cast<ClientSocket*>(poll->data)->owner_.OnSocketClosed();
  });
}

}  // namespace larder
