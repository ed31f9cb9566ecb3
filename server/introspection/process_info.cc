#include "server/introspection/process_info.h"

#include <fmt/core.h>
#include <sys/resource.h>
#include <sys/utsname.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <climits>

#include "encoding/version.h"
#include "server/config/options.h"
#include "server/introspection/vitals.h"
#include "server/statistics/info_section.h"

namespace larder {
namespace {

std::string ExecutablePath() {
  char path[PATH_MAX];
  const ssize_t size = readlink("/proc/self/exe", path, sizeof path);
  return {path, static_cast<size_t>(std::max<ssize_t>(size, 0))};
}

std::string Seconds(const timeval& time) {
  return fmt::format("{}.{:06}", time.tv_sec, time.tv_usec);
}

}  // namespace

void AddProcessInfo(InfoSection& info, const Options& options, const Vitals& vitals) {
  utsname system{};
  uname(&system);
  info.Add("redis_version", kRedisVersion);
  info.Add("larder_version", kVersion);
  info.Export({"build_info", "Always 1, with the version as a label.", Label("version", kVersion)},
              1);
  info.Add("redis_mode", "standalone");
  info.Add("os", fmt::format("{} {} {}", system.sysname, system.release, system.machine));
  info.Add("arch_bits", sizeof(void*) * CHAR_BIT);
  info.Add("multiplexing_api", "epoll");
  info.Add("process_id", getpid());
  info.Add("run_id", vitals.run_id());
  info.Add("tcp_port", (options.port != 0 ? options.port : options.tls_port).load());
  info.Add("server_time_usec",
           std::chrono::system_clock::now().time_since_epoch() / std::chrono::microseconds(1));
  info.Add("uptime_in_seconds", vitals.uptime_seconds(),
           {"uptime_seconds", "Time since the server started."});
  info.Add("uptime_in_days", vitals.uptime_seconds() / 86400);
  info.Add("executable", ExecutablePath());
  info.Add("config_file", options.config_file.load());
  info.Add("threads", options.threads.load());
}

void AddCpuInfo(InfoSection& info) {
  for (const auto& [who, suffix] : {std::pair(RUSAGE_SELF, ""), {RUSAGE_CHILDREN, "_children"}}) {
    rusage usage{};
    getrusage(who, &usage);
    info.Add(fmt::format("used_cpu_sys{}", suffix), Seconds(usage.ru_stime));
    info.Add(fmt::format("used_cpu_user{}", suffix), Seconds(usage.ru_utime));
    if (who != RUSAGE_SELF) continue;
    for (const auto& [mode, time] :
         {std::pair("system", usage.ru_stime), {"user", usage.ru_utime}}) {
      info.Export({"cpu_seconds_total", "Processor time.", Label("mode", mode)},
                  time.tv_sec + time.tv_usec / 1e6);
    }
  }
}

void AddClusterInfo(InfoSection& info) { info.Add("cluster_enabled", 0); }

}  // namespace larder
