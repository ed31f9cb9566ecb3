// Sends requests over many connections from one thread, and times the replies.

#ifndef LARDER_TOOLS_BENCH_DRIVER_H_
#define LARDER_TOOLS_BENCH_DRIVER_H_

#include <cstdint>
#include <string>

#include "encoding/status.h"
#include "tools/bench/histogram.h"
#include "tools/bench/reply_scanner.h"
#include "tools/bench/request_source.h"

namespace larder::bench {

struct DriverOptions {
  std::string host = "127.0.0.1";
  uint16_t port = 6379;
  uint32_t connections = 50;
  uint64_t pipeline = 1;
  double timeout_seconds = 60;  // How long the server may be silent on every connection.
  // Further connections, which listen to `channel`. Each must get one message for each request.
  uint32_t subscribers = 0;
  std::string channel = "news";
};

// Sending stops at whichever comes first. Replies and messages still owed are then waited for.
struct Limits {
  uint64_t requests = UINT64_MAX;
  double seconds = 1e9;
};

struct Measurement {
  double seconds = 0;
  Histogram latency_ns;  // For each request, from the sending of its batch to its last reply.
  ReplyCounts counts;
  uint64_t messages = 0;  // Of all the subscribers.
};

// A closed loop: each connection sends `pipeline` requests, and more once all are answered.
// Error replies are counted; only a broken or silent connection fails the run.
StatusOr<Measurement> Drive(RequestSource& source, const DriverOptions& options,
                            const Limits& limits);

}  // namespace larder::bench

#endif  // LARDER_TOOLS_BENCH_DRIVER_H_
