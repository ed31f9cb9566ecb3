// A measurement as text for people, or as JSON.

#ifndef LARDER_TOOLS_BENCH_REPORT_H_
#define LARDER_TOOLS_BENCH_REPORT_H_

#include <string>
#include <string_view>

#include "tools/bench/driver.h"

namespace larder::bench {

std::string TextReport(std::string_view name, const Measurement& measurement);

// One object on one line. Its "latencies_ns" are pairs of a latency and a count, from which the
// percentiles of several runs together can be had. Requires a name that needs no escaping.
std::string JsonReport(std::string_view name, const Measurement& measurement);

}  // namespace larder::bench

#endif  // LARDER_TOOLS_BENCH_REPORT_H_
