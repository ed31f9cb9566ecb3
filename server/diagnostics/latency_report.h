#ifndef LARDER_SERVER_DIAGNOSTICS_LATENCY_REPORT_H_
#define LARDER_SERVER_DIAGNOSTICS_LATENCY_REPORT_H_

#include <cstdint>
#include <string>
#include <string_view>

#include "server/diagnostics/latency_monitor.h"

namespace larder {

// The text of LATENCY GRAPH: a bar for each spike, with its age at `now_seconds`.
std::string DrawLatencyGraph(std::string_view event, const LatencyHistory& history,
                             int64_t now_seconds);

// The text of LATENCY DOCTOR: a summary of each event, and what may help.
std::string DiagnoseLatency(const LatencyHistories& histories, int64_t threshold_millis);

}  // namespace larder

#endif  // LARDER_SERVER_DIAGNOSTICS_LATENCY_REPORT_H_
