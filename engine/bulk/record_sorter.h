#ifndef LARDER_ENGINE_BULK_RECORD_SORTER_H_
#define LARDER_ENGINE_BULK_RECORD_SORTER_H_

#include <cstdint>
#include <deque>
#include <future>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/functional/function_ref.h"
#include "encoding/status.h"
#include "engine/disk/file_scratch_space.h"

namespace larder {

// Sorts any number of records by key, in bounded memory. While one buffer fills, a second thread
// sorts the other and writes it to a scratch file as a run; at the end the runs are merged.
class RecordSorter {
 public:
  using Visitor = absl::FunctionRef<Status(std::string_view key, std::string_view value)>;

  struct Limits {
    // Each of the two buffers.
    size_t buffer_bytes = 48 << 20;
    // The most runs that are merged into one before the end.
    size_t fan_in = 512;
  };

  // The scratch files are made in `folder`.
  RecordSorter(std::string folder, Limits limits) : folder_(std::move(folder)), limits_(limits) {}

  Status Add(std::string_view key, std::string_view value);
  // Visits every record in order, those with equal keys too. It is the last call.
  Status Finish(Visitor visit);

 private:
  // A record is a sized key and a sized value, here and in a run.
  struct Buffer {
    struct Slot {
      // The key's first sixteen bytes, which settle most comparisons without a miss of the cache.
      uint64_t high;
      uint64_t low;
      size_t offset;
    };
    Status Drain(Visitor visit);

    std::string records;
    std::vector<Slot> slots;
  };

  // Blocks of whole records.
  struct Run {
    struct Block {
      uint64_t offset;
      size_t size;
    };
    ScratchSpace* space;
    std::vector<Block> blocks = {};
  };

  // The runs whose records have been through equally many merges.
  struct Generation {
    explicit Generation(const std::string& folder) : space(folder) {}

    FileScratchSpace space;
    std::vector<Run> runs;
  };

  class RunReader;

  Status StartSpill();
  Status AwaitSpill();
  Status AddRun(size_t generation, absl::FunctionRef<Status(Visitor)> send);
  static Status Merge(std::span<const Run> runs, Visitor visit);

  const std::string folder_;
  const Limits limits_;
  Buffer filling_;
  // These two belong to the second thread while it runs.
  Buffer spilling_;
  std::deque<Generation> generations_;
  // Last, so that the thread ends before the rest does.
  std::future<Status> spill_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_BULK_RECORD_SORTER_H_
