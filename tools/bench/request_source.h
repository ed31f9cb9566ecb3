// The seeded stream of requests that a workload sends.

#ifndef LARDER_TOOLS_BENCH_REQUEST_SOURCE_H_
#define LARDER_TOOLS_BENCH_REQUEST_SOURCE_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>

#include "encoding/status.h"
#include "tools/bench/key_chooser.h"
#include "tools/bench/random.h"
#include "tools/bench/request_template.h"
#include "tools/bench/workload.h"

namespace larder::bench {

struct SourceOptions {
  uint64_t keys = 200'000;
  uint64_t numbers = 1'000'000;  // {number} stays below this.
  uint64_t first_sequence = 0;
  uint64_t seed = 1;
};

class RequestSource {
 public:
  // Requires that the workload's update, if any, has as many commands as its request.
  static StatusOr<RequestSource> Create(const Workload& workload, const SourceOptions& options);

  size_t replies_per_request() const { return request_.commands(); }

  void AppendNext(std::string& out);

 private:
  RequestSource(const Workload& workload, const SourceOptions& options, RequestTemplate request);

  RequestTemplate request_;
  std::optional<RequestTemplate> update_;
  double update_share_;
  uint64_t numbers_;
  uint64_t sequence_;
  Random random_;
  KeyChooser keys_;
  ValuePool values_;
};

}  // namespace larder::bench

#endif  // LARDER_TOOLS_BENCH_REQUEST_SOURCE_H_
