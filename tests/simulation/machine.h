#ifndef LARDER_TESTS_SIMULATION_MACHINE_H_
#define LARDER_TESTS_SIMULATION_MACHINE_H_

#include <chrono>
#include <cstdint>
#include <deque>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "engine/engine.h"
#include "engine/system/background_task.h"
#include "engine/system/clock.h"
#include "tests/simulation/disk.h"

namespace larder::simulation {

// All that an engine runs on: a disk, the time of day, timers, and RocksDB's background threads.
// Everything happens on the thread that made the machine, in an order that only its calls decide. A
// job of RocksDB's runs when RunJob is called, or when RocksDB waits for one. One machine at a
// time.
class Machine : public Clock, private Scheduler {
 public:
  enum class Job { kFlush, kCompaction };

  Machine();
  ~Machine() override;

  // For an engine on this machine, with so little memory that small objects spill and few writes
  // fill a memtable. Only the file LARDER and empty folders are real.
  EngineOptions options();
  std::string store_path() const { return folder_ + "/store"; }

  UnixMillis Now() const override { return UnixMillis{time_of_day}; }

  // Lets time pass on both clocks, and runs the tasks that are woken or come due.
  void Pass(int64_t millis);
  int64_t uptime() const { return uptime_; }

  // Runs the oldest job, or the oldest of that kind. False if there is none.
  bool RunJob(std::optional<Job> kind = {});
  bool has_jobs() const { return !jobs_.empty(); }
  std::optional<Job> running_job() const { return running_job_; }

  Disk disk;
  // In Unix milliseconds. Setting it does not concern the timers.
  int64_t time_of_day = 1'700'000'000'000;

 private:
  class Env;

  struct Timer {
    const BackgroundTask* task;
    int64_t period;
    int64_t due;
    std::function<void()> work;
  };

  struct QueuedJob {
    Job kind;
    std::function<void()> run;
  };

  void Add(const BackgroundTask& task, std::chrono::milliseconds period,
           std::function<void()> work) override;
  void Wake(const BackgroundTask& task) override;
  void Remove(const BackgroundTask& task) override;

  std::string folder_;
  std::unique_ptr<Env> env_;
  int64_t uptime_ = 0;
  std::vector<Timer> timers_;
  std::deque<QueuedJob> jobs_;
  std::optional<Job> running_job_;
};

}  // namespace larder::simulation

#endif  // LARDER_TESTS_SIMULATION_MACHINE_H_
