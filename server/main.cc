// larder-server

#include <fmt/core.h>

#include <csignal>
#include <cstdio>
#include <string>
#include <vector>

#include "encoding/version.h"
#include "engine/disk/redis_files.h"
#include "engine/memory/allocator.h"
#include "engine/system/log.h"
#include "server/config/command_line.h"
#include "server/config/option_table.h"
#include "server/config/options.h"
#include "server/process/process.h"
#include "server/server.h"

// Read by jemalloc. Few arenas and a quick return of freed pages keep resident memory close to what
// is in use. It asks for huge pages, which PageKeeper forbids unless memory is plentiful.
extern "C" {
const char* malloc_conf =
    "narenas:2,dirty_decay_ms:1000,muzzy_decay_ms:0,background_thread:true,thp:always";
}

namespace larder {
namespace {

// Redis would have loaded them, so whoever put them there may take their keys for safe.
void WarnOfRedisFiles(const Options& options) {
  const auto value_of = [&](std::string_view name) { return FindOption(name)->value.get(options); };
  const RedisFileNames names = {value_of("dbfilename"), value_of("appendfilename"),
                                value_of("appenddirname")};
  for (const std::string& advice : DescribeRedisFiles(options.dir.load(), names)) {
    Log(LogLevel::kWarning,
        fmt::format("Ignoring a file of Redis's, whose keys are NOT loaded. {}. If it is not "
                    "needed, move it out of the directory",
                    advice));
  }
}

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
  WarnOfRedisFiles(options);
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
  larder::SetMemoryIsPlentiful(false);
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
