#ifndef LARDER_TESTS_ENGINE_ENGINE_FIXTURE_H_
#define LARDER_TESTS_ENGINE_ENGINE_FIXTURE_H_

#include <gtest/gtest.h>

#include <atomic>
#include <cstdlib>
#include <filesystem>
#include <functional>
#include <memory>
#include <string>

#include "engine/engine.h"
#include "engine/transaction/database.h"
#include "engine/transaction/key_locks.h"
#include "engine/transaction/transaction.h"
#include "engine/verify/verify.h"

namespace larder {

class ManualClock : public Clock {
 public:
  UnixMillis Now() const override { return UnixMillis{millis_.load()}; }
  void Advance(int64_t millis) { millis_ += millis; }

 private:
  std::atomic<int64_t> millis_ = 1'700'000'000'000;
};

// An engine on a temporary directory, with a clock that moves only when it is told to.
class EngineTest : public testing::Test {
 protected:
  EngineTest() {
    options_.dir = testing::TempDir() + "larder-XXXXXX";
    EXPECT_NE(mkdtemp(options_.dir.data()), nullptr);
    options_.budget = MemoryBudget::For(64 << 20);
    options_.clock = &clock_;
    options_.seed = 1;
  }

  void SetUp() override { Reopen(); }

  // The store must be sound after each test, except those named Verify..., which damage it.
  void TearDown() override {
    const std::string_view name = testing::UnitTest::GetInstance()->current_test_info()->name();
    if (engine_ == nullptr || name.starts_with("Verify")) return;
    EXPECT_EQ(Faults(), "");
  }

  ~EngineTest() override {
    engine_.reset();
    std::filesystem::remove_all(options_.dir);
  }

  // Closes the engine and opens it again with options_.
  void Reopen() {
    engine_.reset();
    StatusOr<std::unique_ptr<Engine>> opened = Engine::Open(options_);
    ASSERT_EQ(opened.status(), OkStatus());
    engine_ = *std::move(opened);
  }

  // Runs `work` on database 0 in one transaction with every lock, and commits if it succeeds.
  Status TryCommit(const std::function<Status(Database)>& work) {
    KeyLocks locks(engine_->keyspace().lock_table());
    locks.AddEverything();
    return engine_->keyspace().Run(locks, [&](Transaction& txn) { return work(Database(txn, 0)); });
  }

  void Commit(const std::function<Status(Database)>& work) {
    EXPECT_EQ(TryCommit(work), OkStatus());
  }

  // What the checker finds, a line each.
  std::string Faults() {
    std::string faults;
    const auto note = [&faults](const Fault& fault) { faults += fault.Describe() + '\n'; };
    EXPECT_EQ(larder::Verify(engine_->keyspace(), note).status(), OkStatus());
    return faults;
  }

  ManualClock clock_;
  EngineOptions options_;
  std::unique_ptr<Engine> engine_;
};

}  // namespace larder

#endif  // LARDER_TESTS_ENGINE_ENGINE_FIXTURE_H_
