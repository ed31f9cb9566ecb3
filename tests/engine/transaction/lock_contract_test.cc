#include "engine/types/string/string.h"
#include "tests/engine/engine_fixture.h"

namespace larder {
namespace {

// A release build has no assertions.
#ifndef NDEBUG

class LockContractDeathTest : public EngineTest {
 protected:
  LockContractDeathTest() { GTEST_FLAG_SET(death_test_style, "threadsafe"); }

  // The process that dies makes a directory of its own, so it gets this one for its temporary
  // files.
  void SetUp() override {
    EngineTest::SetUp();
    setenv("TEST_TMPDIR", (options_.dir + "/").c_str(), /*replace=*/1);
  }
  ~LockContractDeathTest() override { unsetenv("TEST_TMPDIR"); }

  // Holds the lock of the key "locked" alone.
  void Transact(bool exclusive,
                const std::function<Status(Database, std::string_view other)>& work) {
    KeyLocks locks(engine_->keyspace().lock_table());
    locks.AddKey("locked");
    if (exclusive) locks.MakeExclusive();
    const Status status =
        engine_->keyspace().Run(locks, [&](Transaction& txn) { return work({txn, 0}, "other"); });
    EXPECT_EQ(status, OkStatus());
  }
};

TEST_F(LockContractDeathTest, AKeyThatIsNotLockedCannotBeRead) {
  Transact(false, [](Database db, std::string_view) { return db.Find("locked").status(); });
  const auto read = [](Database db, std::string_view other) { return db.Find(other).status(); };
  EXPECT_DEATH(Transact(true, read), "MayRead");
}

TEST_F(LockContractDeathTest, AChangeNeedsAnExclusiveLock) {
  const auto set = [](Database db, std::string_view) { return String::Set(db, "locked", "v"); };
  Transact(true, set);
  EXPECT_DEATH(Transact(false, set), "MayChange");
}

TEST_F(LockContractDeathTest, AFlushNeedsEveryLock) {
  const auto flush = [](Database db, std::string_view) {
    db.Flush();
    return OkStatus();
  };
  EXPECT_DEATH(Transact(true, flush), "HasEveryLock");
}

#endif  // NDEBUG

}  // namespace
}  // namespace larder
