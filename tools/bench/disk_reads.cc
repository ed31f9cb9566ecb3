#include "tools/bench/disk_reads.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <filesystem>
#include <mutex>
#include <thread>
#include <vector>

#include "tools/bench/random.h"
#include "tools/bench/socket.h"

namespace larder::bench {
namespace {

using Clock = std::chrono::steady_clock;

constexpr size_t kPageBytes = 4096;

// The pages of all files are numbered through.
struct TableFile {
  Descriptor descriptor;
  uint64_t first_page;
  uint64_t end_page;
};

StatusOr<std::vector<TableFile>> OpenTables(const std::string& folder) {
  std::vector<TableFile> files;
  std::error_code error;
  for (const auto& entry : std::filesystem::directory_iterator(folder + "/store", error)) {
    const uint64_t pages = entry.file_size(error) / kPageBytes;
    if (entry.path().extension() != ".sst" || error || pages == 0) continue;
    Descriptor descriptor(open(entry.path().c_str(), O_RDONLY | O_CLOEXEC));
    if (descriptor.get() < 0) return SystemError("cannot open " + entry.path().string());
    posix_fadvise(descriptor.get(), 0, 0, POSIX_FADV_RANDOM);
    const uint64_t first = files.empty() ? 0 : files.back().end_page;
    files.push_back({std::move(descriptor), first, first + pages});
  }
  if (files.empty()) return Error("there are no table files in " + folder + "/store");
  return files;
}

Status ReadPage(const std::vector<TableFile>& files, Random& random) {
  const uint64_t page = random.Below(files.back().end_page);
  const TableFile& file = *std::ranges::upper_bound(files, page, {}, &TableFile::end_page);
  std::array<char, kPageBytes> bytes;
  const auto offset = static_cast<off_t>((page - file.first_page) * kPageBytes);
  if (pread(file.descriptor.get(), bytes.data(), bytes.size(), offset) >= 0) return OkStatus();
  return SystemError("cannot read a table file");
}

}  // namespace

StatusOr<Measurement> ReadDisk(const std::string& folder, uint32_t threads, uint64_t seed,
                               const Limits& limits) {
  ASSIGN_OR_RETURN(const std::vector<TableFile> files, OpenTables(folder));
  const Clock::time_point start = Clock::now();
  const auto seconds = [start] {
    return std::chrono::duration<double>(Clock::now() - start).count();
  };
  std::mutex mutex;
  Measurement result;
  Status status;
  uint64_t begun = 0;
  const auto read = [&](Random random) {
    std::unique_lock lock(mutex);
    while (status.ok() && begun++ < limits.requests && seconds() < limits.seconds) {
      lock.unlock();
      const Clock::time_point before = Clock::now();
      const Status outcome = ReadPage(files, random);
      const std::chrono::nanoseconds latency = Clock::now() - before;
      lock.lock();
      status.Update(outcome);
      result.latency_ns.Add(latency.count(), 1);
    }
  };
  {
    std::vector<std::jthread> readers;
    for (uint32_t i = 0; i < threads; ++i) readers.emplace_back(read, Random(seed * threads + i));
  }
  RETURN_IF_ERROR(status);
  result.seconds = seconds();
  return result;
}

}  // namespace larder::bench
