#include "tools/bench/driver.h"

#include <fmt/core.h>
#include <sys/epoll.h>
#include <sys/socket.h>

#include <algorithm>
#include <cerrno>
#include <chrono>
#include <deque>
#include <span>
#include <utility>
#include <vector>

#include "tools/bench/socket.h"

namespace larder::bench {
namespace {

using Clock = std::chrono::steady_clock;

struct Connection {
  Descriptor socket;
  bool is_subscriber = false;
  std::string batch;
  size_t bytes_sent = 0;
  bool awaits_room = false;
  Clock::time_point batch_start;
  uint64_t replies_owed = 0;
  ReplyScanner scanner;
};

class Driver {
 public:
  Driver(RequestSource& source, const DriverOptions& options, const Limits& limits)
      : source_(source),
        options_(options),
        limits_(limits),
        events_(options.connections + options.subscribers) {}

  StatusOr<Measurement> Run() && {
    if (epoll_.get() < 0) return SystemError("epoll_create1");
    RETURN_IF_ERROR(Subscribe());
    RETURN_IF_ERROR(Open(connections_, options_.connections));
    start_ = Clock::now();
    for (Connection& connection : connections_) RETURN_IF_ERROR(StartBatch(connection));
    while (result_.latency_ns.count() < requests_sent_ || OwesMessages()) RETURN_IF_ERROR(Poll());
    result_.messages = pushed_.replies - subscribers_.size();
    result_.seconds = SecondsAt(Clock::now());
    return std::move(result_);
  }

 private:
  double SecondsAt(Clock::time_point time) const {
    return std::chrono::duration<double>(time - start_).count();
  }

  Status Open(std::deque<Connection>& connections, size_t count) {
    while (connections.size() < count) {
      ASSIGN_OR_RETURN(Descriptor socket, Connect(options_.host, options_.port));
      connections.push_back({std::move(socket)});
      RETURN_IF_ERROR(Watch(connections.back(), EPOLL_CTL_ADD));
    }
    return OkStatus();
  }

  Status Subscribe() {
    RETURN_IF_ERROR(Open(subscribers_, options_.subscribers));
    for (Connection& subscriber : subscribers_) {
      subscriber.is_subscriber = true;
      subscriber.batch = fmt::format("*2\r\n$9\r\nSUBSCRIBE\r\n${}\r\n{}\r\n",
                                     options_.channel.size(), options_.channel);
      RETURN_IF_ERROR(Send(subscriber));
    }
    while (OwesMessages()) RETURN_IF_ERROR(Poll());
    return pushed_.errors == 0 ? OkStatus() : Error("cannot subscribe: " + pushed_.first_error);
  }

  // The first that a subscriber gets confirms its subscription. A refused request sends none.
  bool OwesMessages() const {
    return result_.counts.errors == 0 &&
           pushed_.replies < subscribers_.size() * (1 + requests_sent_);
  }

  Status Watch(Connection& connection, int operation) {
    epoll_event event = {.events = connection.awaits_room ? EPOLLIN | EPOLLOUT : EPOLLIN + 0U,
                         .data = {.ptr = &connection}};
    if (epoll_ctl(epoll_.get(), operation, connection.socket.get(), &event) != 0) {
      return SystemError("epoll_ctl");
    }
    return OkStatus();
  }

  Status Poll() {
    const int timeout_ms = static_cast<int>(options_.timeout_seconds * 1000);
    const int ready = epoll_wait(epoll_.get(), events_.data(), events_.size(), timeout_ms);
    if (ready < 0) return errno == EINTR ? OkStatus() : SystemError("epoll_wait");
    if (ready == 0) return IoError(fmt::format("no reply in {} s", options_.timeout_seconds));
    for (const epoll_event& event : std::span(events_).first(ready)) {
      Connection& connection = *static_cast<Connection*>(event.data.ptr);
      if (event.events & EPOLLOUT) RETURN_IF_ERROR(Send(connection));
      if ((event.events & ~EPOLLOUT) == 0) continue;
      RETURN_IF_ERROR(connection.is_subscriber ? ReceiveMessages(connection)
                                               : ReceiveReplies(connection));
    }
    return OkStatus();
  }

  Status StartBatch(Connection& connection) {
    const uint64_t requests = std::min(options_.pipeline, limits_.requests - requests_sent_);
    connection.batch_start = Clock::now();
    if (requests == 0 || SecondsAt(connection.batch_start) >= limits_.seconds) return OkStatus();
    connection.batch.clear();
    for (uint64_t i = 0; i < requests; ++i) source_.AppendNext(connection.batch);
    connection.bytes_sent = 0;
    connection.replies_owed = requests * source_.replies_per_request();
    requests_sent_ += requests;
    return Send(connection);
  }

  Status Send(Connection& connection) {
    const auto rest = std::string_view(connection.batch).substr(connection.bytes_sent);
    const ssize_t sent =
        send(connection.socket.get(), rest.data(), rest.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
    if (sent < 0 && errno != EAGAIN) return SystemError("cannot send a request");
    if (sent > 0) connection.bytes_sent += sent;
    const bool unfinished = connection.bytes_sent < connection.batch.size();
    if (std::exchange(connection.awaits_room, unfinished) == unfinished) return OkStatus();
    return Watch(connection, EPOLL_CTL_MOD);
  }

  // What has arrived, as far as it fits in `input_`.
  StatusOr<std::string_view> Receive(Connection& connection) {
    const ssize_t size = recv(connection.socket.get(), input_.data(), input_.size(), MSG_DONTWAIT);
    if (size < 0 && errno != EAGAIN) return SystemError("cannot read a reply");
    if (size == 0) return IoError("the server closed the connection");
    return std::string_view(input_.data(), std::max<ssize_t>(size, 0));
  }

  // Takes all that there is. Otherwise the publishers would outrun the subscribers, until the
  // server closed those.
  Status ReceiveMessages(Connection& subscriber) {
    while (true) {
      ASSIGN_OR_RETURN(const std::string_view bytes, Receive(subscriber));
      RETURN_IF_ERROR(subscriber.scanner.Scan(bytes, pushed_));
      if (bytes.size() < input_.size()) return OkStatus();
    }
  }

  Status ReceiveReplies(Connection& connection) {
    ASSIGN_OR_RETURN(const std::string_view bytes, Receive(connection));
    const uint64_t before = result_.counts.replies;
    RETURN_IF_ERROR(connection.scanner.Scan(bytes, result_.counts));
    return Settle(connection, result_.counts.replies - before);
  }

  Status Settle(Connection& connection, uint64_t replies) {
    if (replies == 0) return OkStatus();
    if (replies > connection.replies_owed) return IoError("more replies than commands");
    const uint64_t open_before = OpenRequests(connection);
    connection.replies_owed -= replies;
    const std::chrono::nanoseconds latency = Clock::now() - connection.batch_start;
    result_.latency_ns.Add(latency.count(), open_before - OpenRequests(connection));
    return connection.replies_owed == 0 ? StartBatch(connection) : OkStatus();
  }

  uint64_t OpenRequests(const Connection& connection) const {
    const uint64_t each = source_.replies_per_request();
    return (connection.replies_owed + each - 1) / each;
  }

  RequestSource& source_;
  const DriverOptions& options_;
  const Limits& limits_;
  Descriptor epoll_{epoll_create1(0)};
  // epoll holds their addresses.
  std::deque<Connection> connections_;
  std::deque<Connection> subscribers_;
  std::vector<epoll_event> events_;
  std::vector<char> input_ = std::vector<char>(64 << 10);
  Clock::time_point start_;
  uint64_t requests_sent_ = 0;
  ReplyCounts pushed_;
  Measurement result_;
};

}  // namespace

StatusOr<Measurement> Drive(RequestSource& source, const DriverOptions& options,
                            const Limits& limits) {
  return Driver(source, options, limits).Run();
}

}  // namespace larder::bench
