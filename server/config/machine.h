// What this process may use of the machine, within the limits of its cgroup (v1 or v2).

#ifndef LARDER_SERVER_CONFIG_MACHINE_H_
#define LARDER_SERVER_CONFIG_MACHINE_H_

#include <cstdint>
#include <string>

namespace larder {

// /proc and /sys are looked for under `root`.
int64_t UsableMemory(const std::string& root = "");
int64_t UsableCpus(const std::string& root = "");

// The default number of event loops, which leaves CPUs for workers and compaction.
int64_t ThreadsFor(int64_t cpus);

}  // namespace larder

#endif  // LARDER_SERVER_CONFIG_MACHINE_H_
