#include "server/net/network.h"

#include <fcntl.h>

#include <algorithm>
#include <cerrno>
#include <csignal>
#include <thread>
#include <utility>

#include "engine/commit/durability.h"
#include "engine/disk/directory.h"
#include "engine/transaction/keyspace.h"
#include "server/config/options.h"
#include "server/config/runtime.h"
#include "server/dispatch/dispatcher.h"
#include "server/net/loop.h"
#include "server/resp/reply.h"
#include "server/session/session.h"
#include "server/statistics/statistics.h"
#include "server/threads/workers.h"
#include "server/transport/transport.h"

namespace larder {
namespace {

constexpr int kMaxAcceptsPerTurn = 256;
// A handshake costs the loop about a millisecond.
constexpr int kMaxTlsAcceptsPerTurn = 8;
constexpr size_t kMaxRejectedHandshakes = 16;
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

Network::Network(std::vector<std::unique_ptr<Listener>> listeners, const Parts& parts,
                 Callbacks callbacks)
    : parts_(parts),
      callbacks_(std::move(callbacks)),
      buffer_space_(parts.keyspace.memory(), parts.keyspace.directory().path()),
      slots_(parts.options, parts.sessions, buffer_space_, parts.statistics,
             parts.keyspace.directory().store_path()),
      spare_(OpenSpare()) {
  for (std::unique_ptr<Listener>& listener : listeners) {
    listeners_.push_back({this, std::move(listener)});
  }
  Durability& durability = parts.keyspace.durability();
  const Connection::Shared shared{.options = parts.options,
                                  .statistics = parts.statistics,
                                  .dispatcher = parts.dispatcher,
                                  .marks = durability.marks(),
                                  .undelivered = parts.undelivered,
                                  .buffer_space = buffer_space_,
                                  .data_workers = parts.data_workers,
                                  .workers = parts.workers};
  for (int64_t i = 0; i < parts.options.threads; ++i) {
    loops_.push_back(std::make_unique<Loop>(shared, durability, callbacks_.time_log_write));
  }
  constexpr std::array kStopSignals = {SIGTERM, SIGINT};
  for (size_t i = 0; i < signals_.size(); ++i) {
    uv_signal_init(loops_[0]->handle(), &signals_[i]);
    signals_[i].data = this;
    const auto stop = [](uv_signal_t* signal, int) {
      static_cast<Network*>(signal->data)->callbacks_.stop_requested();
    };
    uv_signal_start(&signals_[i], stop, kStopSignals[i]);
  }
}

Network::~Network() = default;

std::string Network::Describe() const {
  std::string names;
  for (const PolledListener& polled : listeners_) {
    names += (names.empty() ? "" : ", ") + polled.listener->name();
    if (polled.listener->is_tls()) names += " (TLS)";
  }
  return names;
}

void Network::Run() {
  for (PolledListener& polled : listeners_) {
    uv_poll_init(loops_[0]->handle(), &polled.poll, polled.listener->socket());
    uv_timer_init(loops_[0]->handle(), &polled.backoff);
    polled.poll.data = polled.backoff.data = &polled;
    Watch(polled);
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
  for (PolledListener& polled : listeners_) {
    uv_poll_stop(&polled.poll);
    uv_timer_stop(&polled.backoff);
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
  return parts_.tls.Reconfigure(proposed, names_and_values);
}

void Network::ApplyOptions() {
  const int64_t limit = ClientMemoryLimit(parts_.options);
  buffer_space_.SetLimits(limit, parts_.keyspace.command_budget());
  parts_.undelivered.set_limit(std::max<int64_t>(limit / 8, 1 << 20));
}

void Network::ReviewSlots() {
  if (reviewing_.exchange(true)) return;
  parts_.workers.Submit([this] {
    slots_.Review();
    reviewing_ = false;
  });
}

void Network::Watch(PolledListener& polled) {
  uv_poll_start(&polled.poll, UV_READABLE, [](uv_poll_t* poll, int, int) {
    PolledListener& ready = *static_cast<PolledListener*>(poll->data);
    const int error = ready.network->Accept(*ready.listener);
    if (error != 0 && ready.listener->MustBackOffAfter(error)) BackOff(ready);
  });
}

void Network::BackOff(PolledListener& polled) {
  uv_poll_stop(&polled.poll);
  const auto resume = [](uv_timer_t* timer) { Watch(*static_cast<PolledListener*>(timer->data)); };
  uv_timer_start(&polled.backoff, resume, Listener::kAcceptBackoff.count(), 0);
}

int Network::Accept(const Listener& listener) {
  for (int left = listener.is_tls() ? kMaxTlsAcceptsPerTurn : kMaxAcceptsPerTurn; left > 0;
       --left) {
    Endpoints endpoints;
    FileDescriptor socket = listener.Accept(parts_.options, endpoints);
    if (!socket.valid()) return errno == EMFILE ? RejectWithSpare(listener) : errno;
    if (const Status admitted = CheckNewClient(endpoints); admitted.ok()) {
      AssignToLoop(listener, std::move(socket), std::move(endpoints), admitted);
    } else {
      Reject(listener, std::move(socket), std::move(endpoints), admitted);
    }
  }
  return 0;
}

int Network::RejectWithSpare(const Listener& listener) {
  spare_ = {};
  Endpoints endpoints;
  FileDescriptor socket = listener.Accept(parts_.options, endpoints);
  const int error = socket.valid() ? 0 : errno;
  if (error == 0) Reject(listener, std::move(socket), endpoints, TooManyClientsError());
  spare_ = OpenSpare();
  return error;
}

void Network::Reject(const Listener& listener, FileDescriptor socket, Endpoints endpoints,
                     const Status& cause) {
  parts_.statistics.Add(Counter::kConnectionsRejected);
  if (!listener.is_tls()) {
    Reply reply;
    reply.Error(cause);
    Transport::ForServer(socket.get(), nullptr).Write(reply.output().bytes).IgnoreError();
    return;
  }
  std::erase_if(rejected_, [](const auto& session) { return session.expired(); });
  if (rejected_.size() >= kMaxRejectedHandshakes || !spare_.valid()) return;
  rejected_.push_back(AssignToLoop(listener, std::move(socket), std::move(endpoints), cause));
}

std::shared_ptr<Session> Network::AssignToLoop(const Listener& listener, FileDescriptor socket,
                                               Endpoints endpoints, const Status& admitted) {
  const uint64_t id = parts_.sessions.NewId();
  Loop& loop = *loops_[id % loops_.size()];
  auto session = std::make_shared<Session>(id, std::move(socket), std::move(endpoints), loop,
                                           parts_.undelivered);
  if (admitted.ok()) parts_.dispatcher.Connect(session);
  const TlsContext tls = listener.is_tls() ? parts_.tls.contexts().clients : nullptr;
  loop.Post([&loop, session, tls, admitted] { loop.Adopt(session, tls, admitted); });
  return session;
}

Status Network::CheckNewClient(const Endpoints& endpoints) const {
  const Options& options = parts_.options;
  if (!slots_.HasFree()) return TooManyClientsError();
  RETURN_IF_ERROR(parts_.keyspace.memory().CheckRoomFor(MemoryUse::kConnections, 0));
  if (!endpoints.is_loopback && options.protected_mode && callbacks_.lacks_password()) {
    return CodedError(
        "DENIED Larder is in protected mode: it has no password, so it serves only this machine. "
        "Set requirepass, or set protected-mode to no.");
  }
  return OkStatus();
}

}  // namespace larder
