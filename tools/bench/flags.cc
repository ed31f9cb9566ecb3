#include "tools/bench/flags.h"

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <algorithm>
#include <map>
#include <optional>
#include <vector>

#include "encoding/version.h"

namespace larder::bench {
namespace {

constexpr double kDefaultSeconds = 5;
constexpr int64_t kMaxCount = 1'000'000'000'000'000;

constexpr char kTemplateHelp[] =
    R"(In a --command, spaces separate arguments and a lone ';' separates the commands of one request.
  {key}       a number below --keys, drawn from --distribution
  {anykey}    the same, but drawn anew for each argument that has it
  {number}    a uniform number below --numbers
  {digit}     a uniform number below 10
  {sequence}  the request's own number, counted from --first-sequence
  {value}     --value-size bytes of random hex text, different each time that it appears
A number may have a constant added, as in {sequence+100}.

A miss is a null or an empty array. Any error reply makes the exit status 1.

Examples:
  larder-bench --workload hget --load --pipeline 16
  larder-bench --command 'RPUSH queue:{key} {value} ; LPOP queue:{key}' --keys 10
  larder-bench --command 'PUBLISH news {value}' --subscribers 20)";

// The flags that select a workload or override a part of it.
struct Choices {
  std::string workload = "get";
  std::string distribution;
  std::optional<size_t> value_size;
};

const std::map<std::string, Distribution>& Distributions() {
  static const std::map<std::string, Distribution> kByName = {
      {"uniform", Distribution::kUniform},
      {"zipfian", Distribution::kZipfian},
      {"sweep", Distribution::kSweep},
  };
  return kByName;
}

// Signed, because CLI11 reads "-1" as the largest unsigned number.
CLI::Range Between(int64_t least, int64_t most) { return {least, most}; }

void AddConnectionFlags(CLI::App& app, DriverOptions& driver) {
  app.add_option("--host", driver.host, "The server's name or address")->capture_default_str();
  app.add_option("-p,--port", driver.port, "The server's port")->capture_default_str();
  app.add_option("-c,--connections", driver.connections, "Connections to open")
      ->check(Between(1, 100'000))
      ->capture_default_str();
  app.add_option("-P,--pipeline", driver.pipeline, "Requests that a connection sends at once")
      ->check(Between(1, 100'000))
      ->capture_default_str();
  app.add_option(
         "--subscribers", driver.subscribers,
         "Further connections, each of which must get a message on --channel for each request")
      ->check(Between(0, 100'000));
  app.add_option("--channel", driver.channel, "What the subscribers listen to")
      ->capture_default_str();
  app.add_option("--timeout", driver.timeout_seconds, "Seconds of silence that fail the run")
      ->check(CLI::Range(0.001, 1e6))
      ->capture_default_str();
}

void AddWorkloadFlags(CLI::App& app, Flags& flags, Choices& choices) {
  std::vector<std::string> names;
  for (const Workload& workload : Workloads()) names.emplace_back(workload.name);
  auto* workload = app.add_option("-w,--workload", choices.workload, "What to send")
                       ->transform(CLI::IsMember(names, CLI::ignore_case))
                       ->capture_default_str();
  auto* command = app.add_option("--command", flags.command, "A request of your own: see below")
                      ->check([](const std::string& text) { return text.empty() ? "empty" : ""; })
                      ->excludes(workload);
  app.add_flag("--load", flags.load, "First fill the workload's keys")->excludes(command);
  app.add_flag("--load-only", flags.load_only, "Fill the workload's keys, report that and stop")
      ->excludes(command);
  app.add_option("--distribution", choices.distribution,
                 "Of the keys. By default uniform, but zipfian for ycsb-* and sweep (each key in "
                 "turn) for lpop, which stops when the loaded elements are gone")
      ->check(CLI::IsMember(Distributions()));
  app.add_option("--value-size", choices.value_size,
                 "Bytes in a value. By default 100, but 32 in a workload's collections")
      ->check(Between(0, 512 << 20));
}

void AddSourceFlags(CLI::App& app, SourceOptions& source) {
  app.add_option("-k,--keys", source.keys, "Distinct keys")
      ->check(Between(1, kMaxKeys))
      ->capture_default_str();
  app.add_option("--numbers", source.numbers, "The bound of {number}")
      ->check(Between(1, kMaxCount))
      ->capture_default_str();
  app.add_option("--first-sequence", source.first_sequence,
                 "The first {sequence}, and how far a sweep has come")
      ->check(Between(0, kMaxCount))
      ->capture_default_str();
  app.add_option("--seed", source.seed, "The same seed gives the same requests")
      ->capture_default_str();
}

void AddLimitFlags(CLI::App& app, Limits& limits) {
  app.add_option("-n,--requests", limits.requests, "Stop after so many requests")
      ->check(Between(1, kMaxCount));
  app.add_option("-s,--seconds", limits.seconds, "Stop after so long: 5 if there is no --requests")
      ->check(CLI::Range(0.001, 1e9));
}

Workload Choose(const Choices& choices) {
  Workload workload = *std::ranges::find(Workloads(), choices.workload, &Workload::name);
  if (!choices.distribution.empty()) {
    workload.distribution = Distributions().at(choices.distribution);
  }
  if (choices.value_size) workload.dataset.value_size = *choices.value_size;
  return workload;
}

}  // namespace

std::variant<Flags, int> ParseFlags(int argc, char** argv) {
  Flags flags;
  Choices choices;
  CLI::App app("A load generator for servers that speak the Redis protocol.", "larder-bench");
  app.set_version_flag("--version", "larder-bench " + std::string(kVersion));
  app.footer(kTemplateHelp);
  AddConnectionFlags(app, flags.driver);
  AddWorkloadFlags(app, flags, choices);
  AddSourceFlags(app, flags.source);
  AddLimitFlags(app, flags.limits);
  app.add_option("--disk", flags.disk,
                 "Ask no server, but read random 4 KB pages of the table files in this data "
                 "directory, on a thread for each of --connections")
      ->check(CLI::ExistingDirectory);
  app.add_flag("--json", flags.json, "Report as one JSON object");
  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : 2;
  }
  flags.workload = Choose(choices);
  if (app.count("--requests") + app.count("--seconds") == 0) flags.limits.seconds = kDefaultSeconds;
  return flags;
}

}  // namespace larder::bench
