// The named workloads. Their commands are in the syntax of RequestTemplate.

#ifndef LARDER_TOOLS_BENCH_WORKLOAD_H_
#define LARDER_TOOLS_BENCH_WORKLOAD_H_

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>

#include "tools/bench/key_chooser.h"

namespace larder::bench {

// The size of each loaded collection, whose elements are numbered by {digit}.
inline constexpr uint64_t kElementsPerKey = 10;

// What one key holds after the load phase.
struct Dataset {
  std::string_view command;
  std::string_view element;  // Follows `command` once for each element, with '#' as its number.
  size_t value_size;
};

struct Workload {
  std::string_view name;
  Dataset dataset;
  std::string_view request;
  Distribution distribution = Distribution::kUniform;
  bool drains = false;  // Each request takes an element, so a run ends when they are all gone.
  std::string_view update;
  double update_share = 0;  // Of the requests, those that are `update` instead.
};

std::span<const Workload> Workloads();

// The request that fills one key.
std::string LoadRequest(const Dataset& dataset);

}  // namespace larder::bench

#endif  // LARDER_TOOLS_BENCH_WORKLOAD_H_
