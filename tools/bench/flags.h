// The command line of larder-bench.

#ifndef LARDER_TOOLS_BENCH_FLAGS_H_
#define LARDER_TOOLS_BENCH_FLAGS_H_

#include <string>
#include <variant>

#include "tools/bench/driver.h"
#include "tools/bench/request_source.h"
#include "tools/bench/workload.h"

namespace larder::bench {

struct Flags {
  Workload workload;    // With the distribution and the value size that the user asked for.
  std::string command;  // If not empty, the request to send in place of the workload's.
  SourceOptions source;
  DriverOptions driver;
  Limits limits;
  bool load = false;
  bool load_only = false;
  std::string disk;
  bool json = false;
};

// The flags, or an exit code once the help, the version or a usage error has been printed.
std::variant<Flags, int> ParseFlags(int argc, char** argv);

}  // namespace larder::bench

#endif  // LARDER_TOOLS_BENCH_FLAGS_H_
