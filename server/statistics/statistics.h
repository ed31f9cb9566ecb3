#ifndef LARDER_SERVER_STATISTICS_STATISTICS_H_
#define LARDER_SERVER_STATISTICS_STATISTICS_H_

#include <array>
#include <atomic>
#include <cstdint>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "encoding/status.h"
#include "engine/system/mutex.h"
#include "server/spec/command_spec.h"

namespace larder {

struct LatencyHistogram;

enum class Counter {
  kConnectionsReceived,
  kConnectionsRejected,
  kBytesRead,
  kBytesWritten,
  kReads,
  kWrites,
  kKeyspaceHits,
  kKeyspaceMisses,
  kErrorReplies,
  kWorkerRequests,
  kQueryLimitDisconnections,
  kOutputLimitDisconnections,
  kEvictedClients,
  kEvictedScripts,
  kDeniedLogins,
  kDeniedCommands,
  kDeniedKeys,
  kDeniedChannels,
  kFullSyncs,
  kResumedSyncs,
  kRefusedResumptions,
  kReplicationBytesWritten,
  kCount,
};

// What the server has done since it started or was last Reset. Thread-safe; threads count in shards
// of their own, so loops do not share cache lines.
class Statistics {
 public:
  template <typename Number>
  struct CommandCounts {
    Number calls = 0;
    Number micros = 0;
    Number rejected = 0;
    Number failed = 0;
  };

  explicit Statistics(size_t commands);
  ~Statistics();

  // Whether CountCall adds to the command's histogram.
  void set_keeps_histograms(bool keeps) { keeps_histograms_ = keeps; }

  void Add(Counter counter, uint64_t amount = 1);
  void CountLookups(uint64_t hits, uint64_t misses);
  // `again` is for a blocked command, whose call was counted when it blocked.
  void CountCall(const CommandSpec& command, int64_t micros, const Status& status, bool again);
  void CountRejection(const CommandSpec& command);
  void CountError(const Status& error);
  // Marks a command's error that a script passes on, so that it is not counted twice.
  static Status AlreadyCounted(Status error);

  uint64_t Total(Counter counter) const;
  uint64_t TotalCalls() const;
  CommandCounts<uint64_t> Totals(const CommandSpec& command) const;
  LatencyHistogram Histogram(const CommandSpec& command) const;
  // By error code.
  std::map<std::string, uint64_t> Errors() const;

  void Reset();

 private:
  struct Buckets;

  struct alignas(64) Shard {
    std::array<std::atomic<uint64_t>, static_cast<size_t>(Counter::kCount)> counters{};
    std::vector<CommandCounts<std::atomic<uint64_t>>> commands;
    // By command too. Owned, and null until the shard's first call of that command.
    std::vector<std::atomic<Buckets*>> histograms;
  };

  Shard& OwnShard();
  static Buckets& BucketsOf(Shard& shard, const CommandSpec& command);

  std::atomic<bool> keeps_histograms_ = true;
  std::array<Shard, 8> shards_;
  mutable Mutex errors_mutex_;
  std::map<std::string, uint64_t> errors_ ABSL_GUARDED_BY(errors_mutex_);
};

}  // namespace larder

#endif  // LARDER_SERVER_STATISTICS_STATISTICS_H_
