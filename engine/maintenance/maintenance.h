#ifndef LARDER_ENGINE_MAINTENANCE_MAINTENANCE_H_
#define LARDER_ENGINE_MAINTENANCE_MAINTENANCE_H_

#include <atomic>
#include <chrono>
#include <functional>
#include <memory>
#include <span>
#include <stop_token>

#include "encoding/status.h"
#include "engine/maintenance/compactor.h"
#include "engine/maintenance/reclaimer.h"
#include "engine/record/record.h"

namespace larder {

class BackgroundTask;
class Keyspace;
class MemoryBalancer;
class Transaction;

// The work that nobody asks for. The sweeper turns what has expired into garbage, the reclaimer
// turns garbage into tombstones, and the compactor turns those into free space. A fourth
// watches the disk, and reopens the store after a failed write.
class Maintenance {
 public:
  // See RecoverFromFailure.
  using OnRecovery = std::function<Status(Transaction&)>;

  Maintenance(Keyspace& keyspace, MemoryBalancer& balancer, OnRecovery on_recovery);
  ~Maintenance();

  // Gives each of them a thread.
  void Start();
  // Ends those threads without waiting for long work, which the next Start on this directory takes
  // up. The store flushes and compacts no more after this.
  void Stop();

  // These records have reached the store. Thread-safe.
  void Note(std::span<const Record> records);

  // Begins to rewrite every table file, on a thread of its own, whatever the gain. False if that is
  // under way already. Thread-safe.
  bool BeginFullCompaction();
  enum class FullCompaction { kIdle, kRunning, kFailed };
  FullCompaction full_compaction() const { return full_compaction_; }

  // Does all that there is to do, on this thread, in place of Start.
  Status RunToCompletion();

  // Their Run may be called only if not started.
  Reclaimer& reclaimer() { return reclaimer_; }
  Compactor& compactor() { return compactor_; }

 private:
  using Time = std::chrono::steady_clock::time_point;
  // Does a job, and says for how long to leave it alone.
  using Job = StatusOr<Time::duration> (Maintenance::*)();

  bool is_started() const { return compacting_ != nullptr; }
  std::unique_ptr<BackgroundTask> Schedule(const char* name, std::chrono::milliseconds period,
                                           Job job);
  StatusOr<Time::duration> Sweep();
  StatusOr<Time::duration> Reclaim();
  StatusOr<Time::duration> Compact();
  void CompactFully();
  void WatchDisk();

  Keyspace& keyspace_;
  MemoryBalancer& balancer_;
  const OnRecovery on_recovery_;
  Reclaimer reclaimer_;
  Compactor compactor_;
  std::stop_source stop_;
  std::unique_ptr<BackgroundTask> sweeping_;
  std::unique_ptr<BackgroundTask> reclaiming_;
  std::unique_ptr<BackgroundTask> compacting_;
  std::atomic<FullCompaction> full_compaction_ = FullCompaction::kIdle;
  std::unique_ptr<BackgroundTask> compacting_fully_;
  Time next_recovery_;
  Time::duration recovery_pause_{};
  std::unique_ptr<BackgroundTask> watching_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_MAINTENANCE_MAINTENANCE_H_
