#ifndef LARDER_SERVER_NET_CLIENT_SOCKET_H_
#define LARDER_SERVER_NET_CLIENT_SOCKET_H_

#include <uv.h>

#include <span>

#include "encoding/status.h"
#include "server/transport/transport.h"

namespace larder {

class Outbox;
class Session;
class Statistics;

// The part of a client's state that is its Transport on an event loop: it watches for whatever
// reads and writes are waiting for, and counts the traffic. Its loop's thread owns it.
class ClientSocket {
 public:
  class Owner {
   public:
    // Receive may get further if `readable`, and Send if the socket is no longer full().
    virtual void OnSocketReady(bool readable) = 0;
    virtual void OnSocketBroken() = 0;
    // The socket may be destroyed from now on.
    virtual void OnSocketClosed() = 0;

   protected:
    ~Owner() = default;
  };

  ClientSocket(Owner& owner, uv_loop_t* loop, Session& session, Statistics& statistics,
               const TlsContext& tls);

  // How many bytes it put in `room`, perhaps none.
  StatusOr<size_t> Receive(std::span<char> room);
  // Sends until the outbox has no more, the socket is full, or other clients should have a turn.
  Status Send(Outbox& outbox);

  const Transport& transport() const { return transport_; }
  bool full() const { return send_awaits_ != 0; }

  // Has the owner called when a full socket has room, and when there is input if it `wants_input`.
  // It goes on reporting input until IgnoreInput, which spares most clients two system calls.
  void Watch(bool wants_input);
  void IgnoreInput();
  // Stays silent until the next Watch.
  void Mute() { Poll(0); }
  void Close();

 private:
  void Poll(int events);
  void OnPoll(int status, int events);
  void NoteActivity();
  Status Report(Status failure) const;

  Owner& owner_;
  Session& session_;
  Statistics& statistics_;
  Transport transport_;
  uv_poll_t poll_{};
  // All three are sets of libuv's events.
  int polled_ = 0;
  int receive_awaits_ = UV_READABLE;
  int send_awaits_ = 0;
  bool reports_input_ = false;
};

}  // namespace larder

#endif  // LARDER_SERVER_NET_CLIENT_SOCKET_H_
