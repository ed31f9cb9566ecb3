#include "server/metrics/metrics_server.h"

#include <fmt/core.h>
#include <microhttpd.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <sys/socket.h>

#include <array>
#include <cassert>
#include <cerrno>

#include "engine/system/log.h"
#include "engine/transaction/keyspace.h"
#include "server/config/options.h"
#include "server/introspection/health.h"
#include "server/introspection/info.h"
#include "server/transport/listener.h"

namespace larder {
namespace {

using Response = MetricsServer::Response;

constexpr unsigned kMaxConnections = 32;
constexpr size_t kBytesPerConnection = 32 << 10;
constexpr unsigned kIdleSeconds = 5;

constexpr const char* kPlainText = "text/plain; charset=utf-8";

constexpr std::pair<const char*, const char*> kHeaders[] = {
    {"Allow", "GET, HEAD"},
    {"Cache-Control", "no-store"},
    {"Content-Security-Policy",
     "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
     "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"},
    {"X-Content-Type-Options", "nosniff"},
};

// The paths and contents of the files in page/, by way of cmake/status_page.cmake.
constexpr std::pair<std::string_view, std::string_view> kPageFiles[] = {
#include "server/metrics/page_files.inc"
};

const char* ContentTypeOf(std::string_view path) {
  if (path.ends_with(".css")) return "text/css; charset=utf-8";
  if (path.ends_with(".js")) return "text/javascript; charset=utf-8";
  return path.ends_with(".svg") ? "image/svg+xml" : "text/html; charset=utf-8";
}

Response HealthOf(const HealthCheck& health) {
  std::string problems;
  for (const std::string_view problem : health.Problems()) {
    problems += fmt::format("{}\n", problem);
  }
  if (problems.empty()) return {MHD_HTTP_OK, kPlainText, "ok\n"};
  return {MHD_HTTP_SERVICE_UNAVAILABLE, kPlainText, problems};
}

// Called once the headers are in. Answering now means that no body is read, and that the connection
// closes after the response, so an open page or an idle scraper holds none.
MHD_Result OnRequest(void* server, MHD_Connection* connection, const char* path, const char* method,
                     const char* /*version*/, const char* /*upload*/, size_t* /*upload_size*/,
                     void** /*state*/) {
  Response answer = static_cast<const MetricsServer*>(server)->Answer(method, path);
  MHD_Response* response = MHD_create_response_from_buffer(answer.body.size(), answer.body.data(),
                                                           MHD_RESPMEM_MUST_COPY);
  if (response == nullptr) return MHD_NO;
  MHD_add_response_header(response, "Content-Type", answer.content_type);
  for (const auto& [name, value] : kHeaders) MHD_add_response_header(response, name, value);
  const MHD_Result result = MHD_queue_response(connection, answer.status, response);
  MHD_destroy_response(response);
  return result;
}

// For poll: the milliseconds until the library has work to do, if no client sends anything.
int TimeoutOf(MHD_Daemon* daemon) {
  MHD_UNSIGNED_LONG_LONG millis = 0;
  return MHD_get_timeout(daemon, &millis) == MHD_YES ? static_cast<int>(millis) : -1;
}

}  // namespace

StatusOr<std::unique_ptr<MetricsServer>> MetricsServer::Open(const Options& options) {
  if (options.metrics_port == 0) return nullptr;
  const std::string host = options.metrics_bind.load();
  if (host.empty() || host.starts_with('-') || host.find(' ') != std::string::npos) {
    return Error("metrics-bind must be one address, such as 127.0.0.1, ::1 or *");
  }
  StatusOr<std::unique_ptr<Listener>> listener =
      Listener::OpenPort(host, options.metrics_port, Listener::Kind::kTcp, options);
  if (!listener.ok()) return Error(fmt::format("metrics-port: {}", MessageOf(listener.status())));
  return std::unique_ptr<MetricsServer>(new MetricsServer(options, *std::move(listener)));
}

MetricsServer::MetricsServer(const Options& options, std::unique_ptr<Listener> listener)
    : options_(options), listener_(std::move(listener)) {}

MetricsServer::~MetricsServer() {
  if (daemon_ == nullptr) return;
  eventfd_write(stop_.get(), 1);
  thread_.join();
  MHD_stop_daemon(daemon_);
}

Status MetricsServer::Start(const Info& info, const StatusHistory::Sources& sources) {
  info_ = &info;
  keyspace_ = &sources.keyspace;
  health_ = &sources.health;
  history_ = std::make_unique<StatusHistory>(sources);
  stop_ = FileDescriptor(eventfd(0, EFD_CLOEXEC));
  if (!stop_.valid()) return SystemError("metrics-port: cannot serve " + listener_->name());
  // clang-format off
  daemon_ = MHD_start_daemon(MHD_USE_EPOLL | MHD_USE_NO_LISTEN_SOCKET, /*port=*/0, nullptr,
                             nullptr, OnRequest, this,
                             MHD_OPTION_CONNECTION_LIMIT, kMaxConnections,
                             MHD_OPTION_CONNECTION_MEMORY_LIMIT, kBytesPerConnection,
                             MHD_OPTION_CONNECTION_TIMEOUT, kIdleSeconds,
                             MHD_OPTION_END);
  // clang-format on
  if (daemon_ == nullptr) return SystemError("metrics-port: cannot serve " + listener_->name());
  thread_ = std::thread(&MetricsServer::Serve, this);
  pthread_setname_np(thread_.native_handle(), "metrics");
  Log(LogLevel::kNotice, fmt::format("Status and metrics at http://{}/", listener_->name()));
  return OkStatus();
}

// The library's own loop would spin while the system cannot accept a client.
void MetricsServer::Serve() {
  const int connections = MHD_get_daemon_info(daemon_, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd;
  for (bool backs_off = false;;) {
    const bool has_room =
        MHD_get_daemon_info(daemon_, MHD_DAEMON_INFO_CURRENT_CONNECTIONS)->num_connections <
        kMaxConnections;
    std::array<pollfd, 3> watched = {{{stop_.get(), POLLIN},
                                      {has_room && !backs_off ? listener_->socket() : -1, POLLIN},
                                      {connections, POLLIN}}};
    poll(watched.data(), watched.size(),
         backs_off ? Listener::kAcceptBackoff.count() : TimeoutOf(daemon_));
    if (watched[0].revents != 0) return;
    backs_off = watched[1].revents != 0 && !Accept();
    MHD_run(daemon_);
  }
}

bool MetricsServer::Accept() {
  Endpoints endpoints;
  FileDescriptor socket = listener_->Accept(options_, endpoints);
  if (!socket.valid()) return !listener_->MustBackOffAfter(errno);
  sockaddr_storage storage{};
  auto* address = reinterpret_cast<sockaddr*>(&storage);
  socklen_t size = sizeof storage;
  // The library closes the socket, even if it cannot take it.
  if (getpeername(socket.get(), address, &size) == 0) {
    MHD_add_connection(daemon_, socket.Release(), address, size);
  }
  return true;
}

Response MetricsServer::Answer(std::string_view method, std::string_view path) const {
  assert(history_ != nullptr);
  if (method != "GET" && method != "HEAD") {
    return {MHD_HTTP_METHOD_NOT_ALLOWED, kPlainText, "Only GET and HEAD are served here.\n"};
  }
  if (path == "/metrics") {
    // Two series each, as nodes of the Exposition and then as text.
    constexpr size_t kBytesPerDatabase = 500;
    const MemoryCharge series(keyspace_->memory(), MemoryUse::kWork,
                              kBytesPerDatabase * keyspace_->database_count());
    return {MHD_HTTP_OK, "text/plain; version=0.0.4; charset=utf-8", info_->Metrics()};
  }
  if (path == "/healthz") return HealthOf(*health_);
  if (path == "/status.json") return {MHD_HTTP_OK, "application/json", history_->Json()};
  if (path == "/") path = "/index.html";
  for (const auto& [name, content] : kPageFiles) {
    if (name == path) return {MHD_HTTP_OK, ContentTypeOf(name), std::string(content)};
  }
  return {MHD_HTTP_NOT_FOUND, kPlainText, "Not found. There are /, /metrics and /healthz.\n"};
}

}  // namespace larder
