// larder-server

#include <fmt/core.h>

#include <csignal>
#include <cstdio>
#include <string>
#include <vector>

#include "encoding/version.h"
#include "engine/system/log.h"
#include "server/config/command_line.h"
#include "server/config/options.h"
#include "server/process.h"
#include "server/server.h"

// Read by jemalloc. Few arenas and a quick return of freed pages keep resident memory close to what
// is in use.
extern "C" {
const char* malloc_conf = "narenas:2,dirty_decay_ms:1000,muzzy_decay_ms:0,background_thread:true";
}

namespace larder {
namespace {

Status Serve(const char* program, std::span<const std::string_view> arguments) {
  Options options;
  std::vector<std::string> notices;
  RETURN_IF_ERROR(LoadOptions(arguments, options, notices));
  RETURN_IF_ERROR(OpenLog(options.logfile.load()));
  SetLogLevel(options.loglevel);
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
  TraceCrashes(program, options.logfile.load());
  RaiseDescriptorLimit();

  Daemon daemon;
  if (options.daemonize) RETURN_IF_ERROR(daemon.Detach());
  ASSIGN_OR_RETURN(const std::unique_ptr<Server> server, Server::Open(options));
  const PidFile pid_file(options.pidfile.load());
  const Status status = server->Run([&] {
    daemon.ReportReady();
    for (const std::string& notice : notices) Log(LogLevel::kNotice, notice);
  });
  // Otherwise the error goes only to a terminal, which a daemon may not have.
  if (!status.ok() && !options.logfile.load().empty()) Log(LogLevel::kWarning, MessageOf(status));
  return status;
}

}  // namespace
}  // namespace larder

int main(int argc, char** argv) {
  const std::vector<std::string_view> arguments(argv + 1, argv + argc);
  const std::string_view first = arguments.empty() ? "" : arguments[0];
  if (first == "--help" || first == "-h") {
    fmt::print("{}", larder::Usage());
  } else if (first == "--version" || first == "-v") {
    fmt::print("larder-server {}\n", larder::kVersion);
  } else if (const larder::Status status = larder::Serve(argv[0], arguments); !status.ok()) {
    fmt::print(stderr, "larder-server: {}\n", larder::MessageOf(status));
    return 1;
  }
  return 0;
}
