// Times the disk itself, which is the limit for a server whose keys are cold.

#ifndef LARDER_TOOLS_BENCH_DISK_READS_H_
#define LARDER_TOOLS_BENCH_DISK_READS_H_

#include <cstdint>
#include <string>

#include "encoding/status.h"
#include "tools/bench/driver.h"

namespace larder::bench {

// Each of `threads` reads one random page after another from the table files under `folder`. The
// reads go through the page cache, as a server's do.
StatusOr<Measurement> ReadDisk(const std::string& folder, uint32_t threads, uint64_t seed,
                               const Limits& limits);

}  // namespace larder::bench

#endif  // LARDER_TOOLS_BENCH_DISK_READS_H_
