#include "server/net/network.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/socket.h>

#include <cerrno>
#include <csignal>
#include <thread>

#include "engine/log.h"
#include "server/access/access_control.h"
#include "server/config/options.h"
#include "server/net/listener.h"
#include "server/net/loop.h"
#include "server/replication/replication.h"
#include "server/server.h"
#include "server/statistics.h"

namespace larder {
namespace {

constexpr int kMaxAcceptsPerTurn = 256;

FileDescriptor OpenSpare() { return FileDescriptor(open("/", O_RDONLY | O_CLOEXEC)); }

Status TooManyClientsError() { return Error("max number of clients reached"); }

void TurnAway(Server& server, const FileDescriptor& socket, const Status& cause) {
  Reply reply;
  reply.Error(cause);
  send(socket.get(), reply.output().bytes.data(), reply.output().bytes.size(), MSG_NOSIGNAL);
  server.statistics().Add(Counter::kConnectionsRejected);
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

Network::Network(Server& server) : server_(server), spare_(OpenSpare()) {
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
  }
  return names;
}

void Network::Run() {
  for (Entrance& entrance : entrances_) {
    uv_poll_init(loops_[0]->handle(), &entrance.poll, entrance.listener->socket());
    entrance.poll.data = &entrance;
    uv_poll_start(&entrance.poll, UV_READABLE, [](uv_poll_t* poll, int, int) {
      const auto* ready = static_cast<Entrance*>(poll->data);
      ready->network->Accept(*ready->listener);
    });
  }
  std::vector<std::thread> threads;
  for (size_t i = 1; i < loops_.size(); ++i) {
    pthread_setname_np(threads.emplace_back(&Loop::Run, loops_[i].get()).native_handle(), "loop");
  }
  loops_[0]->Run();
  for (std::thread& thread : threads) thread.join();
  for (Entrance& entrance : entrances_) uv_poll_stop(&entrance.poll);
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

void Network::Accept(const Listener& listener) {
  for (int i = 0; i < kMaxAcceptsPerTurn; ++i) {
    Endpoints endpoints;
    FileDescriptor socket = listener.Accept(server_.options(), endpoints);
    if (!socket.valid()) {
      if (errno != EMFILE) return;
      spare_ = {};
      TurnAway(server_, listener.Accept(server_.options(), endpoints), TooManyClientsError());
      spare_ = OpenSpare();
      return;
    }
    if (const Status status = CheckWelcome(endpoints); !status.ok()) {
      TurnAway(server_, socket, status);
      continue;
    }
    const uint64_t id = server_.NewClientId();
    Loop& loop = *loops_[id % loops_.size()];
    auto session = std::make_shared<Session>(id, std::move(socket), std::move(endpoints), loop);
    server_.Welcome(session);
    loop.Post([&loop, session = std::move(session)] { loop.Adopt(session); });
  }
}

Status Network::CheckWelcome(const Endpoints& endpoints) const {
  const Options& options = server_.options();
  if (std::cmp_greater_equal(server_.session_count(), options.maxclients.load())) {
    return TooManyClientsError();
  }
  if (!endpoints.is_loopback && options.protected_mode && server_.access().lacks_password()) {
    return CodedError(
        "DENIED Larder is in protected mode: it has no password, so it serves only this machine. "
        "Set requirepass, or set protected-mode to no.");
  }
  return OkStatus();
}

}  // namespace larder
