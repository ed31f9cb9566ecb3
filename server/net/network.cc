#include "server/net/network.h"

#include <fcntl.h>
#include <fmt/core.h>

#include <algorithm>
#include <cerrno>
#include <csignal>
#include <thread>

#include "encoding/text.h"
#include "engine/system/log.h"
#include "server/access/access_control.h"
#include "server/config/options.h"
#include "server/config/runtime.h"
#include "server/net/loop.h"
#include "server/replication/replication.h"
#include "server/server.h"
#include "server/statistics/statistics.h"
#include "server/threads/workers.h"
#include "server/transport/listener.h"
#include "server/transport/transport.h"

namespace larder {
namespace {

constexpr int kMaxAcceptsPerTurn = 256;
// A handshake costs the loop about a millisecond.
constexpr int kMaxTlsAcceptsPerTurn = 8;
constexpr size_t kMaxUnwelcome = 16;
constexpr uint64_t kReviewMillis = 1000;

FileDescriptor OpenSpare() { return FileDescriptor(open("/", O_RDONLY | O_CLOEXEC)); }

Status TooManyClientsError() { return Error("max number of clients reached"); }

int64_t ClientMemoryLimit(const Options& options) {
  constexpr int64_t kMinDerived = 24 << 20;
  const int64_t set = options.maxmemory_clients;
  if (set == 0) return std::max(options.maxmemory / 16, kMinDerived);
  return set > 0 ? set : options.maxmemory / 100 * -set;
}

}  // namespace

StatusOr<std::unique_ptr<Network>> Network::Open(Server& server) {
  ASSIGN_OR_RETURN(auto listeners, Listener::OpenAll(server.options()));
  std::unique_ptr<Network> network(new Network(server));
  for (std::unique_ptr<Listener>& listener : listeners) {
    network->entrances_.push_back({network.get(), std::move(listener)});
  }
  return network;
}

Network::Network(Server& server)
    : server_(server),
      slots_(server),
      client_memory_(server.memory()),
      overflow_(server.options().dir.load()),
      spare_(OpenSpare()) {
  for (int64_t i = 0; i < server.options().threads; ++i) {
    loops_.push_back(std::make_unique<Loop>(server));
  }
  constexpr std::array kStopSignals = {SIGTERM, SIGINT};
  for (size_t i = 0; i < signals_.size(); ++i) {
    uv_signal_init(loops_[0]->handle(), &signals_[i]);
    signals_[i].data = &server_;
    const auto stop = [](uv_signal_t* signal, int) {
      static_cast<Server*>(signal->data)->replication().StopServerAfterReplicas();
    };
    uv_signal_start(&signals_[i], stop, kStopSignals[i]);
  }
}

Network::~Network() = default;

std::string Network::Describe() const {
  std::string names;
  for (const Entrance& entrance : entrances_) {
    names += (names.empty() ? "" : ", ") + entrance.listener->name();
    if (entrance.listener->is_tls()) names += " (TLS)";
  }
  return names;
}

void Network::Run() {
  for (Entrance& entrance : entrances_) {
    uv_poll_init(loops_[0]->handle(), &entrance.poll, entrance.listener->socket());
    uv_timer_init(loops_[0]->handle(), &entrance.rest);
    entrance.poll.data = entrance.rest.data = &entrance;
    Watch(entrance);
  }
  uv_timer_init(loops_[0]->handle(), &review_timer_);
  review_timer_.data = this;
  const auto review = [](uv_timer_t* timer) { static_cast<Network*>(timer->data)->ReviewSlots(); };
  uv_timer_start(&review_timer_, review, kReviewMillis, kReviewMillis);
  std::vector<std::thread> threads;
  for (size_t i = 1; i < loops_.size(); ++i) {
    pthread_setname_np(threads.emplace_back(&Loop::Run, loops_[i].get()).native_handle(), "loop");
  }
  loops_[0]->Run();
  for (std::thread& thread : threads) thread.join();
  for (Entrance& entrance : entrances_) {
    uv_poll_stop(&entrance.poll);
    uv_timer_stop(&entrance.rest);
  }
  uv_timer_stop(&review_timer_);
}

void Network::Finish() {
  for (const std::unique_ptr<Loop>& loop : loops_) loop->Finish();
}

void Network::Stop() {
  for (const std::unique_ptr<Loop>& loop : loops_) loop->Stop();
}

void Network::WakeWaitingLoops() {
  for (const std::unique_ptr<Loop>& loop : loops_) loop->WakeIfWaiting();
}

Status Network::Reconfigure(const Options& proposed,
                            std::span<const std::string_view> names_and_values) {
  if (const Status status = slots_.CheckAffordable(proposed.maxclients); !status.ok()) {
    return SetError("maxclients", MessageOf(status));
  }
  return server_.tls().Reconfigure(proposed, names_and_values);
}

void Network::ApplyOptions() {
  const int64_t limit = ClientMemoryLimit(server_.options());
  client_memory_.set_limit(limit);
  server_.undelivered().set_limit(std::max<int64_t>(limit / 8, 1 << 20));
}

void Network::ReviewSlots() {
  if (reviewing_.exchange(true)) return;
  server_.workers().Submit([this] {
    slots_.Review();
    reviewing_ = false;
  });
}

void Network::Watch(Entrance& entrance) {
  uv_poll_start(&entrance.poll, UV_READABLE, [](uv_poll_t* poll, int, int) {
    Entrance& ready = *static_cast<Entrance*>(poll->data);
    const int error = ready.network->Accept(*ready.listener);
    if (error != 0 && ready.listener->MustBackOffAfter(error)) Rest(ready);
  });
}

void Network::Rest(Entrance& entrance) {
  uv_poll_stop(&entrance.poll);
  const auto resume = [](uv_timer_t* timer) { Watch(*static_cast<Entrance*>(timer->data)); };
  uv_timer_start(&entrance.rest, resume, Listener::kAcceptBackoff.count(), 0);
}

int Network::Accept(const Listener& listener) {
  for (int left = listener.is_tls() ? kMaxTlsAcceptsPerTurn : kMaxAcceptsPerTurn; left > 0;
       --left) {
    Endpoints endpoints;
    FileDescriptor socket = listener.Accept(server_.options(), endpoints);
    if (!socket.valid()) return errno == EMFILE ? TurnAwayWithSpare(listener) : errno;
    if (const Status welcome = CheckWelcome(endpoints); welcome.ok()) {
      HandOver(listener, std::move(socket), std::move(endpoints), welcome);
    } else {
      TurnAway(listener, std::move(socket), std::move(endpoints), welcome);
    }
  }
  return 0;
}

int Network::TurnAwayWithSpare(const Listener& listener) {
  spare_ = {};
  Endpoints endpoints;
  FileDescriptor socket = listener.Accept(server_.options(), endpoints);
  const int error = socket.valid() ? 0 : errno;
  if (error == 0) TurnAway(listener, std::move(socket), endpoints, TooManyClientsError());
  spare_ = OpenSpare();
  return error;
}

void Network::TurnAway(const Listener& listener, FileDescriptor socket, Endpoints endpoints,
                       const Status& cause) {
  server_.statistics().Add(Counter::kConnectionsRejected);
  if (!listener.is_tls()) {
    Reply reply;
    reply.Error(cause);
    Transport::ForServer(socket.get(), nullptr).Write(reply.output().bytes).IgnoreError();
    return;
  }
  std::erase_if(unwelcome_, [](const auto& session) { return session.expired(); });
  if (unwelcome_.size() >= kMaxUnwelcome || !spare_.valid()) return;
  unwelcome_.push_back(HandOver(listener, std::move(socket), std::move(endpoints), cause));
}

std::shared_ptr<Session> Network::HandOver(const Listener& listener, FileDescriptor socket,
                                           Endpoints endpoints, const Status& welcome) {
  const uint64_t id = server_.NewClientId();
  Loop& loop = *loops_[id % loops_.size()];
  auto session = std::make_shared<Session>(id, std::move(socket), std::move(endpoints), loop,
                                           server_.undelivered());
  if (welcome.ok()) server_.Welcome(session);
  loop.Post([&loop, session, tls = listener.is_tls() ? server_.tls().contexts().clients : nullptr,
             welcome] { loop.Adopt(session, tls, welcome); });
  return session;
}

Status Network::CheckWelcome(const Endpoints& endpoints) const {
  const Options& options = server_.options();
  if (!slots_.HasFree()) return TooManyClientsError();
  RETURN_IF_ERROR(server_.memory().CheckRoomFor(MemoryUse::kConnections, 0));
  if (!endpoints.is_loopback && options.protected_mode && server_.access().lacks_password()) {
    return CodedError(
        "DENIED Larder is in protected mode: it has no password, so it serves only this machine. "
        "Set requirepass, or set protected-mode to no.");
  }
  return OkStatus();
}

}  // namespace larder
