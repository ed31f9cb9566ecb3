#include "tests/simulation/machine.h"

#include <gtest/gtest.h>
#include <pthread.h>
#include <rocksdb/env.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <limits>

// RocksDB's Env has no say in two things that a replay depends on, so this file reaches past it.

// The first: the heights in a memtable's skiplist, and with them the moment when it is full, come
// from this generator, which RocksDB seeds with the thread's address.
namespace rocksdb {
class Random {
 public:
  static Random* GetTLSInstance();
  uint32_t seed;
};
}  // namespace rocksdb

namespace {
thread_local larder::simulation::Machine* this_machine = nullptr;
}  // namespace

// The second: RocksDB waits for its jobs on a condition variable. In place of the C library's wait,
// this one runs a job and returns, which to the caller is a wake-up like any other.
// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name)
extern "C" int pthread_cond_wait(pthread_cond_t* condition, pthread_mutex_t* mutex) {
  if (this_machine != nullptr && this_machine->has_jobs()) {
    pthread_mutex_unlock(mutex);
    this_machine->RunJob();
    return pthread_mutex_lock(mutex);
  }
  constexpr timespec kForever{std::numeric_limits<int32_t>::max(), 0};
  return pthread_cond_clockwait(condition, mutex, CLOCK_MONOTONIC, &kForever);
}

namespace larder::simulation {

class Machine::Env : public rocksdb::EnvWrapper {
 public:
  explicit Env(Machine& machine)
      : EnvWrapper(rocksdb::NewCompositeEnv(machine.disk.NewFileSystem())), machine_(machine) {
    file_system_ = target()->GetFileSystem();
  }

  void Schedule(void (*function)(void*), void* argument, Priority priority, void* /*tag*/,
                void (* /*cancel*/)(void*)) override {
    machine_.jobs_.push_back(
        {priority == HIGH ? Job::kFlush : Job::kCompaction, [=] { function(argument); }});
  }
  int UnSchedule(void* /*tag*/, Priority /*priority*/) override { return 0; }
  // A writer sleeps to let compaction catch up, and a job before it is tried again.
  void SleepForMicroseconds(int /*micros*/) override {
    if (!machine_.running_job()) machine_.RunJob();
  }

  rocksdb::Status GetCurrentTime(int64_t* seconds) override {
    *seconds = machine_.time_of_day / 1000;
    return {};
  }

 private:
  Machine& machine_;
};

Machine::Machine() : env_(std::make_unique<Env>(*this)) {
  // Syncing even an empty folder takes long on a real disk.
  folder_ = (access("/dev/shm", W_OK) == 0 ? "/dev/shm/" : testing::TempDir()) + "larder-XXXXXX";
  EXPECT_NE(mkdtemp(folder_.data()), nullptr);
  rocksdb::Random::GetTLSInstance()->seed = 1;
  this_machine = this;
}

Machine::~Machine() {
  this_machine = nullptr;
  std::filesystem::remove_all(folder_);
}

EngineOptions Machine::options() {
  EngineOptions options;
  options.dir = folder_;
  options.budget.hot_cache = 64 << 10;
  options.budget.block_cache = 1 << 20;
  options.budget.memtable = 64 << 10;
  options.budget.unlogged = 64 << 10;
  options.budget.command = 4 << 10;
  options.clock = this;
  options.env = env_.get();
  options.scheduler = this;
  options.seed = 1;
  return options;
}

void Machine::Pass(int64_t millis) {
  const int64_t end = uptime_ + millis;
  time_of_day += millis;
  while (!timers_.empty()) {
    Timer& next = *std::ranges::min_element(timers_, {}, &Timer::due);
    if (next.due > end) break;
    uptime_ = next.due;
    next.due += next.period;
    next.work();
  }
  uptime_ = end;
}

bool Machine::RunJob(std::optional<Job> kind) {
  const auto found = kind ? std::ranges::find(jobs_, *kind, &QueuedJob::kind) : jobs_.begin();
  if (found == jobs_.end()) return false;
  const QueuedJob job = std::move(*found);
  jobs_.erase(found);
  const std::optional<Job> outer = std::exchange(running_job_, job.kind);
  job.run();
  running_job_ = outer;
  return true;
}

void Machine::Add(const BackgroundTask& task, std::chrono::milliseconds period,
                  std::function<void()> work) {
  timers_.push_back({&task, period.count(), uptime_ + period.count(), std::move(work)});
}

void Machine::Wake(const BackgroundTask& task) {
  std::ranges::find(timers_, &task, &Timer::task)->due = uptime_;
}

void Machine::Remove(const BackgroundTask& task) {
  timers_.erase(std::ranges::find(timers_, &task, &Timer::task));
}

}  // namespace larder::simulation
