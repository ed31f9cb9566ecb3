#include "tests/simulation/simulation.h"

#include <fmt/core.h>
#include <gtest/gtest.h>

#include <algorithm>

#include "engine/storage/storage.h"
#include "engine/transaction/database.h"
#include "engine/transaction/key_locks.h"
#include "engine/types/string/string.h"
#include "tests/simulation/machine.h"

namespace larder::simulation {
namespace {

// From this many on, every kind of fault has struck in every phase.
constexpr uint64_t kFaultsForAll = kPhaseNames.size() * kMishapNames.size();

void Print(const Report& report) {
  fmt::print("{:11}", "");
  for (const std::string_view mishap : kMishapNames) fmt::print("{:>14}", mishap);
  for (size_t phase = 0; phase < kPhaseNames.size(); ++phase) {
    fmt::print("\n{:11}", kPhaseNames[phase]);
    for (const uint64_t count : report.faults[phase]) fmt::print("{:14}", count);
  }
  fmt::print("\n{} commits, of which {} were lost before they were promised; {} checkpoints read\n",
             report.commits, report.lost_commits, report.checkpoints);
}

TEST(Simulation, NothingPromisedIsLost) {
  const uint64_t faults = Setting("LARDER_FAULTS", 2 * kFaultsForAll);
  Report report;
  const Status status = Simulate(Setting("LARDER_SEED", 1), faults, report);
  if (Setting("LARDER_TRACE", 0) != 0) fmt::print("{}", report.trace);
  Print(report);
  ASSERT_EQ(status, OkStatus());
  if (faults < kFaultsForAll) return;
  for (size_t phase = 0; phase < kPhaseNames.size(); ++phase) {
    EXPECT_EQ(std::ranges::count(report.faults[phase], 0), 0) << kPhaseNames[phase];
  }
  EXPECT_GT(report.checkpoints, 0);
}

TEST(Simulation, ASeedGivesTheSameTraceAgain) {
  const auto trace = [](uint64_t seed, uint64_t faults) {
    Report report;
    EXPECT_EQ(Simulate(seed, faults, report), OkStatus());
    return report.trace;
  };
  const std::string first = trace(100, 14);
  EXPECT_FALSE(first.starts_with(trace(101, 2)));
  EXPECT_EQ(trace(100, 14), first);
}

std::string Complaint(Sabotage sabotage) {
  Report report;
  return std::string(MessageOf(Simulate(1, 200, report, sabotage)));
}

TEST(Simulation, CatchesARemovedSync) {
  const std::string complaint = Complaint(Sabotage::kRemoveSync);
  EXPECT_TRUE(complaint.starts_with("a promised commit is lost")) << complaint;
}

TEST(Simulation, CatchesASplitBatch) {
  const std::string complaint = Complaint(Sabotage::kSplitBatch);
  EXPECT_TRUE(complaint.starts_with("verify:") ||
              complaint.starts_with("the store equals the model at no commit"))
      << complaint;
}

TEST(Simulation, RecompressionThatFailsAtAnyStepLosesNothing) {
  const Record record = Record::Present("flibrary", std::string(2000, 'v'));
  // Until it has no step left to fail at.
  for (int failing = 0, steps = 0; failing <= steps; ++failing) {
    SCOPED_TRACE(failing);
    Machine machine;
    std::unique_ptr<Engine> engine = *Engine::Open(machine.options());
    Store& store = engine->keyspace().storage().store();
    store.SetCompression(Compression::kQuick);
    ASSERT_EQ(store.Write({&record, 1}, IoMode::kMayWait, nullptr), OkStatus());
    ASSERT_EQ(store.Compact("", ""), OkStatus());

    steps = 0;
    machine.disk.hook = [&](Disk::Operation, std::string_view, size_t) {
      return steps++ == failing ? Disk::Outcome::kFailed : Disk::Outcome::kDone;
    };
    store.Recompress(store.tables()).IgnoreError();
    ASSERT_GT(steps, 0);
    machine.disk.hook = Disk().hook;
    const Disk::State killed = machine.disk.state;
    engine.reset();
    machine.disk.state = killed;

    const StatusOr<std::unique_ptr<Engine>> opened = Engine::Open(machine.options());
    ASSERT_EQ(opened.status(), OkStatus());
    EXPECT_EQ((*opened)->keyspace().storage().store().Read(record.key(), IoMode::kMayWait)->value(),
              record.value());
  }
}

// Uses the engine as an event loop does, which never waits.
class Overload : public testing::Test {
 protected:
  Status Run(const std::function<Status(Database)>& work) {
    KeyLocks locks(engine_->keyspace().lock_table());
    locks.AddEverything();
    return engine_->keyspace().Run(locks, [&](Transaction& txn) { return work(Database(txn, 0)); });
  }

  // Whether the writer was admitted.
  bool TryWrite() {
    if (engine_->keyspace().storage().commits().marks().log_is_behind()) return false;
    const std::string key = std::to_string(writes_++ % 100);
    EXPECT_EQ(Run([&](Database db) { return String::Set(db, key, value_); }), OkStatus());
    engine_->keyspace().storage().commits().WriteLog(IoMode::kNoWait).IgnoreError();
    return true;
  }

  Machine machine_;
  const EngineOptions options_ = machine_.options();
  const std::unique_ptr<Engine> engine_ = *Engine::Open(options_);
  const std::string value_ = std::string(2000, 'v');
  int writes_ = 0;
};

TEST_F(Overload, HeldCompactionStopsWritersInBoundedMemoryWhileReadsGoOn) {
  while (TryWrite()) {
    ASSERT_LT(writes_, 5000) << "writers are never held back";
    machine_.RunJob(Machine::Job::kFlush);
    ASSERT_LE(engine_->keyspace().storage().store().usage().memtable_bytes,
              2 * MemoryBudget::kMemtables * options_.budget.memtable);
  }
  EXPECT_GE(engine_->keyspace().storage().store().tables().size(), 20)
      << "it is not compaction that is behind";
  const auto read_all = [&](Database db) -> Status {
    for (int key = 0; key < 100; ++key) {
      const std::string name = std::to_string(key);
      ASSIGN_OR_RETURN(const String string, String::Open(db, name));
      EXPECT_EQ(string.size(), value_.size());
    }
    return OkStatus();
  };
  EXPECT_EQ(Run(read_all), OkStatus());
  EXPECT_FALSE(TryWrite());

  while (machine_.RunJob()) continue;
  machine_.Pass(0);
  EXPECT_TRUE(TryWrite());
}

}  // namespace
}  // namespace larder::simulation
