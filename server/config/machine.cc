#include "server/config/machine.h"

#include <sched.h>
#include <unistd.h>

#include <algorithm>
#include <fstream>
#include <vector>

namespace larder {
namespace {

// The folders of this process's cgroups and of all their ancestors, as each may set a limit.
std::vector<std::string> CgroupFolders(const std::string& root, const std::string& controller) {
  std::vector<std::string> folders;
  std::ifstream file(root + "/proc/self/cgroup");
  // A line is "<id>:<controllers, none in v2>:<path>".
  for (std::string id, controllers, path; std::getline(file, id, ':') &&
                                          std::getline(file, controllers, ':') &&
                                          std::getline(file, path);) {
    std::string folder = root + "/sys/fs/cgroup";
    if (!controllers.empty()) {
      if (("," + controllers + ",").find("," + controller + ",") == std::string::npos) continue;
      folder += "/" + controller;
    }
    path += '/';
    for (size_t end = path.find('/'); end != std::string::npos; end = path.find('/', end + 1)) {
      folders.push_back(folder + path.substr(0, end + 1));
    }
  }
  return folders;
}

// Rounded up. Zero if the folder sets none.
int64_t CpuQuota(const std::string& folder) {
  int64_t quota = 0;
  int64_t period = 0;
  if (!(std::ifstream(folder + "cpu.max") >> quota >> period)) {
    std::ifstream(folder + "cpu.cfs_quota_us") >> quota;
    std::ifstream(folder + "cpu.cfs_period_us") >> period;
  }
  return quota > 0 && period > 0 ? (quota - 1) / period + 1 : 0;
}

}  // namespace

int64_t UsableMemory(const std::string& root) {
  int64_t bytes = sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE);
  for (const std::string& folder : CgroupFolders(root, "memory")) {
    for (const char* name : {"memory.max", "memory.high", "memory.limit_in_bytes"}) {
      int64_t limit = 0;
      if (std::ifstream(folder + name) >> limit && limit > 0) bytes = std::min(bytes, limit);
    }
  }
  return bytes;
}

int64_t UsableCpus(const std::string& root) {
  cpu_set_t allowed;
  int64_t cpus = sched_getaffinity(0, sizeof(allowed), &allowed) == 0
                     ? CPU_COUNT(&allowed)
                     : sysconf(_SC_NPROCESSORS_ONLN);
  for (const std::string& folder : CgroupFolders(root, "cpu")) {
    if (const int64_t quota = CpuQuota(folder); quota > 0) cpus = std::min(cpus, quota);
  }
  return cpus;
}

int64_t ThreadsFor(int64_t cpus) { return std::clamp<int64_t>(cpus / 2, 1, 16); }

}  // namespace larder
