// larder-bench: fills a server's keys, sends it a workload and reports how fast it answered.

#include <fmt/core.h>

#include <algorithm>
#include <cstdio>
#include <string>
#include <variant>

#include "encoding/status.h"
#include "tools/bench/disk_reads.h"
#include "tools/bench/driver.h"
#include "tools/bench/flags.h"
#include "tools/bench/report.h"

namespace larder::bench {
namespace {

constexpr uint64_t kLoadPipeline = 16;

StatusOr<Measurement> Load(Flags flags) {
  const std::string request = LoadRequest(flags.workload.dataset);
  const Workload load = {"load", flags.workload.dataset, request, Distribution::kSweep};
  flags.driver.pipeline = std::max(flags.driver.pipeline, kLoadPipeline);
  flags.driver.subscribers = 0;
  // With one seed for both phases, the run could write the values that are already there.
  flags.source.seed = ~flags.source.seed;
  ASSIGN_OR_RETURN(RequestSource source, RequestSource::Create(load, flags.source));
  return Drive(source, flags.driver, {.requests = flags.source.keys});
}

StatusOr<Measurement> Measure(Flags flags) {
  if (!flags.command.empty()) flags.workload.request = flags.command;
  if (flags.workload.drains) {
    flags.limits.requests = std::min(flags.limits.requests, flags.source.keys * kElementsPerKey);
  }
  ASSIGN_OR_RETURN(RequestSource source, RequestSource::Create(flags.workload, flags.source));
  return Drive(source, flags.driver, flags.limits);
}

Status Report(const Flags& flags, std::string_view name, const Measurement& measurement) {
  fmt::print("{}\n", (flags.json ? JsonReport : TextReport)(name, measurement));
  const ReplyCounts& counts = measurement.counts;
  if (counts.errors == 0) return OkStatus();
  return Error(fmt::format("{} error replies, the first: {}", counts.errors, counts.first_error));
}

Status Run(const Flags& flags) {
  if (!flags.disk.empty()) {
    ASSIGN_OR_RETURN(const Measurement reads, ReadDisk(flags.disk, flags.driver.connections,
                                                       flags.source.seed, flags.limits));
    return Report(flags, "disk", reads);
  }
  if (flags.load || flags.load_only) {
    ASSIGN_OR_RETURN(const Measurement load, Load(flags));
    if (flags.load_only || load.counts.errors > 0) return Report(flags, "load", load);
  }
  ASSIGN_OR_RETURN(const Measurement run, Measure(flags));
  return Report(flags, flags.command.empty() ? flags.workload.name : "command", run);
}

}  // namespace
}  // namespace larder::bench

int main(int argc, char** argv) {
  const auto parsed = larder::bench::ParseFlags(argc, argv);
  if (const int* exit_code = std::get_if<int>(&parsed)) return *exit_code;
  const larder::Status status = larder::bench::Run(std::get<larder::bench::Flags>(parsed));
  if (status.ok()) return 0;
  fmt::print(stderr, "larder-bench: {}\n", larder::MessageOf(status));
  return 1;
}
