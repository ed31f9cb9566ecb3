// The sweeper, the reclaimer, the compactor, the checker and the walks through the keys.

#include "engine/maintenance/maintenance.h"

#include <set>
#include <vector>

#include "encoding/keys.h"
#include "engine/keys/key_scan.h"
#include "engine/keys/random_key.h"
#include "engine/maintenance/sweeper.h"
#include "engine/storage/storage.h"
#include "engine/transaction/cursor.h"
#include "engine/types/type_table.h"
#include "engine/verify/verify.h"
#include "engine/verify/verify_objects.h"
#include "tests/engine/engine_fixture.h"

namespace larder {
namespace {

// Bytes that do not compress.
std::string Noise(Transaction& txn, size_t size) {
  std::string bytes(size, 0);
  for (char& byte : bytes) byte = static_cast<char>(txn.Random(256));
  return bytes;
}

Status PutString(Database db, std::string_view key, UnixMillis expire_at = kNever,
                 std::string_view value = "v") {
  return db.Store(key, {.length = value.size(), .expire_at = expire_at, .body = value});
}

Status PutHash(Database db, std::string_view key, uint64_t fields, UnixMillis expire_at = kNever) {
  const std::unique_ptr<ValueSink> builder = RowFor(ValueType::kHash).new_builder(db, key);
  RETURN_IF_ERROR(builder->Begin({ValueType::kHash, fields, expire_at}));
  for (uint64_t i = 0; i < fields; ++i) {
    RETURN_IF_ERROR(builder->Field(std::to_string(i), Noise(db.txn(), 100), expire_at));
  }
  return builder->End();
}

class MaintenanceTest : public EngineTest {
 protected:
  UnixMillis In(int64_t millis) const { return UnixMillis{Millis(clock_.Now()) + millis}; }

  void Fill(const std::string& prefix, int count, UnixMillis expire_at = kNever, size_t size = 1) {
    Commit([&](Database db) {
      for (int i = 0; i < count; ++i) {
        RETURN_IF_ERROR(
            PutString(db, prefix + std::to_string(i), expire_at, Noise(db.txn(), size)));
      }
      return OkStatus();
    });
  }

  void AddHash(std::string_view key, uint64_t fields, UnixMillis expire_at = kNever) {
    Commit([&](Database db) { return PutHash(db, key, fields, expire_at); });
  }

  void Delete(std::string_view key) {
    Commit([&](Database db) { return db.Delete(key).status(); });
  }

  void Flush() {
    Commit([](Database db) {
      db.Flush();
      return OkStatus();
    });
  }

  int Count(RecordKind kind) {
    int count = 0;
    Commit([&](Database db) {
      Cursor records(db.txn(), RecordKey(kind));
      while (records.Next()) ++count;
      return records.status();
    });
    return count;
  }

  void Sweep() { EXPECT_EQ(SweepExpired(engine_->keyspace()), OkStatus()); }
  void Reclaim() { EXPECT_EQ(engine_->maintenance().reclaimer().Run(), OkStatus()); }
  void Maintain() { EXPECT_EQ(engine_->maintenance().RunToCompletion(), OkStatus()); }

  uint64_t TableBytes() {
    uint64_t bytes = 0;
    for (const TableSummary& table : engine_->keyspace().storage().store().tables())
      bytes += table.bytes;
    return bytes;
  }
};

TEST_F(MaintenanceTest, SweepsOnlyWhatIsDueAlsoAfterARestart) {
  Fill("soon", 600, In(10));
  Fill("later", 3, In(200'000));
  AddHash("fields", 700, In(10));
  clock_.Advance(10);
  Sweep();
  EXPECT_EQ(Count(RecordKind::kMetadata), 604);
  clock_.Advance(1);
  Sweep();
  EXPECT_EQ(Count(RecordKind::kMetadata), 3);
  EXPECT_EQ(engine_->keyspace().statistics().expired_keys, 600);
  Reopen();
  Sweep();
  clock_.Advance(200'000);
  Sweep();
  EXPECT_EQ(Count(RecordKind::kMetadata) + Count(RecordKind::kExpiry), 0);
}

TEST_F(MaintenanceTest, AKeyWhoseExpiryIsPutOffMovesInTheIndexOnlyWhenTheOldTimeComes) {
  const auto index_time = [this] {
    UnixMillis time = kNever;
    Commit([&](Database db) {
      Cursor index(db.txn(), RecordKey(RecordKind::kExpiry));
      if (index.Next()) time = ParseKey(index.key())->due;
      return index.status();
    });
    return time;
  };
  const UnixMillis first = In(10);
  for (const int64_t millis : {20, 10, 500, 100}) Fill("k", 1, In(millis));
  EXPECT_EQ(index_time(), first);
  EXPECT_EQ(Faults(), "");
  clock_.Advance(50);
  Sweep();
  EXPECT_EQ(index_time(), In(50));
  clock_.Advance(51);
  Sweep();
  EXPECT_EQ(Count(RecordKind::kMetadata) + Count(RecordKind::kExpiry), 0);
}

TEST_F(MaintenanceTest, AScanCrossesDeletedKeysInShortStepsAndMissesNoOther) {
  constexpr int kKeys = 3000;
  Fill("k", kKeys);
  ASSERT_EQ(engine_->keyspace().durability().WriteLog(IoMode::kMayWait), OkStatus());
  // Those with a 1 in front are dirty, so their deletions and returns are only in the patch log.
  for (const bool returns : {true, false}) {
    for (int number = 0; number < kKeys; ++number) {
      const std::string key = "k" + std::to_string(number);
      if (returns && key[1] == '1') Commit([&](Database db) { return PutString(db, key); });
      if (returns ? key[1] != '1' && number % 250 != 0 : true) Delete(key);
      if (!returns && number % 250 == 0) Commit([&](Database db) { return PutString(db, key); });
    }
    ASSERT_EQ(engine_->keyspace().durability().WriteLog(IoMode::kMayWait), OkStatus());
  }
  std::set<std::string> found;
  uint64_t cursor = 0;
  int steps = 0;
  do {
    Commit([&](Database db) {
      ASSIGN_OR_RETURN(cursor, ScanKeys(db, {}, cursor, 10, [&](auto key) { found.emplace(key); }));
      return OkStatus();
    });
  } while (++steps < kKeys && cursor != 0);
  EXPECT_EQ(found.size(), kKeys / 250);
  EXPECT_GT(steps, 5);
  EXPECT_LT(steps, 100);
}

TEST_F(MaintenanceTest, SweepingWaitsOutAPauseAndFollowsASwap) {
  Fill("k", 5, In(10));
  clock_.Advance(20);
  engine_->keyspace().KeepExpired(Keyspace::kPaused, true);
  Sweep();
  EXPECT_EQ(Count(RecordKind::kMetadata), 5);
  Commit([](Database db) {
    db.SwapWith(Database(db.txn(), 3));
    return PutString(db, "k0");
  });
  engine_->keyspace().KeepExpired(Keyspace::kPaused, false);
  Sweep();
  EXPECT_EQ(Count(RecordKind::kMetadata), 1);
}

// Steps back once, just after a given reading.
class SteppingClock : public Clock {
 public:
  explicit SteppingClock(ManualClock& clock) : clock_(clock) {}

  void StepBackAfter(int readings, int64_t millis) {
    readings_left_ = readings;
    step_ = millis;
  }
  bool has_stepped() const { return readings_left_ <= 0; }

  UnixMillis Now() const override {
    const UnixMillis now = clock_.Now();
    if (--readings_left_ == 0) clock_.Advance(-step_);
    return now;
  }

 private:
  ManualClock& clock_;
  mutable int readings_left_ = 0;
  int64_t step_ = 0;
};

class SteppingClockTest : public MaintenanceTest {
 protected:
  SteppingClockTest() { options_.clock = &stepping_; }
  ~SteppingClockTest() override { engine_.reset(); }

  SteppingClock stepping_{clock_};
};

TEST_F(SteppingClockTest, ASweepLeavesNothingBehindWheneverTheClockStepsBack) {
  // To before the first expiry time, to each of them, and to between them.
  for (const int64_t step : {100, 90, 85, 80, 70, 60}) {
    for (int readings = 1; readings <= 5; ++readings) {
      SCOPED_TRACE(testing::Message() << step << " ms after reading " << readings);
      Fill("early", 2, In(10));
      AddHash("packed", 2, In(20));
      AddHash("unpacked", 50, In(30));
      Fill("late", 2, In(40));
      clock_.Advance(100);
      stepping_.StepBackAfter(readings, step);
      Sweep();
      ASSERT_TRUE(stepping_.has_stepped());
      clock_.Advance(step);
      Sweep();
      ASSERT_EQ(Count(RecordKind::kMetadata) + Count(RecordKind::kExpiry), 0);
    }
  }
}

TEST_F(MaintenanceTest, ReclaimsSmallAndLargeObjectsAndSparesTheirNeighbours) {
  AddHash("small", 100);
  AddHash("kept", 100);
  const int of_each = Count(RecordKind::kElement) / 2;
  AddHash("large", 5000);
  Reclaim();
  Delete("small");
  Delete("large");
  EXPECT_EQ(Count(RecordKind::kGarbage), 2);
  Reclaim();
  EXPECT_EQ(Count(RecordKind::kGarbage), 0);
  EXPECT_EQ(Count(RecordKind::kElement), of_each);
}

TEST_F(MaintenanceTest, ReclaimsAFlushedDatabaseAfterARestart) {
  Fill("k", 5000, In(1000));
  AddHash("hash", 100);
  Flush();
  Fill("new", 1);
  Reopen();
  EXPECT_EQ(Faults(), "");
  Reclaim();
  EXPECT_EQ(Count(RecordKind::kMetadata), 1);
  EXPECT_EQ(Count(RecordKind::kElement) + Count(RecordKind::kExpiry) + Count(RecordKind::kGarbage),
            0);
}

TEST_F(MaintenanceTest, SparesAnObjectThatIsStillBeingBuilt) {
  // Only its own key, since the reclaimer waits for a transaction that has every lock.
  KeyLocks locks(engine_->keyspace().lock_table());
  locks.AddKey("spilled");
  locks.MakeExclusive();
  const Status status = engine_->keyspace().Run(locks, [&](Transaction& txn) {
    RETURN_IF_ERROR(PutHash(Database(txn, 0), "spilled", 6000));
    Reclaim();
    return OkStatus();
  });
  EXPECT_EQ(status, OkStatus());
  locks.Clear();
  Reclaim();
  EXPECT_GE(Count(RecordKind::kElement), 6000);
}

TEST_F(MaintenanceTest, SpaceComesBackEvenIfARestartComesBeforeTheCompaction) {
  AddHash("large", 6000);
  Maintain();
  EXPECT_GT(TableBytes(), 600'000);
  Delete("large");
  Reclaim();
  Reopen();
  Maintain();
  EXPECT_LT(TableBytes(), 20'000);
}

TEST_F(MaintenanceTest, SpaceOfOverwrittenAndExpiredKeysComesBack) {
  for (int round = 0; round < 2; ++round) {
    Fill("k", 500, In(10), 1000);
    Maintain();
    EXPECT_NEAR(TableBytes(), 550'000, 50'000);
  }
  clock_.Advance(20);
  Maintain();
  EXPECT_LT(TableBytes(), 20'000);
}

TEST_F(MaintenanceTest, DeletedDataCountsAsReclaimableUntilItIsCompacted) {
  const auto reclaimable = [&] {
    return engine_->maintenance().compactor().ReclaimableOf(TableBytes());
  };
  Fill("k", 1000, kNever, 1000);
  Maintain();
  EXPECT_EQ(reclaimable(), 0U);
  for (int i = 0; i < 50; ++i) Delete("k" + std::to_string(20 * i));
  Maintain();
  EXPECT_NEAR(reclaimable(), 50'000, 10'000);
  ASSERT_TRUE(engine_->keyspace().storage().store().Compact("", "").ok());
  Maintain();
  EXPECT_EQ(reclaimable(), 0U);
}

TEST_F(MaintenanceTest, ASmallDeleteRewritesNothing) {
  Fill("k", 1000, kNever, 1000);
  Maintain();
  Delete("k1");
  Reopen();
  EXPECT_EQ(engine_->maintenance().compactor().Run().value(), false);
}

TEST_F(MaintenanceTest, AScanEndsAndMissesNothingThoughItAlwaysLosesItsPlace) {
  const std::string prefix(100, 'p');
  Fill(prefix, 50);
  std::set<std::string> seen;
  uint64_t cursor = 0;
  int steps = 0;
  do {
    std::string last;
    Commit([&](Database db) -> Status {
      ASSIGN_OR_RETURN(cursor, ScanKeys(db, {}, cursor, 5, [&](std::string_view key) {
                         last = *seen.emplace(key).first;
                       }));
      KeyCursor next(db, {});
      next.Seek(last + '\0');
      if (!next.Next()) return next.status();
      seen.emplace(next.key());
      return db.Delete(next.key()).status();
    });
    Reopen();
  } while (cursor != 0 && ++steps < 20);
  EXPECT_EQ(cursor, 0);
  EXPECT_EQ(seen.size(), 50);
}

TEST_F(MaintenanceTest, RandomKeyFindsTheOneKeyThatHasNotExpired) {
  Fill("k", 1500, In(10));
  Fill("k777-", 1);
  clock_.Advance(20);
  Commit([](Database db) {
    EXPECT_EQ(RandomKey(db).value(), "k777-0");
    return OkStatus();
  });
}

TEST_F(MaintenanceTest, TheCheckerNamesEachKindOfDamage) {
  Fill("k", 1, In(10));
  AddHash("hash", 100);
  const DatabaseId zero{0};
  const ObjectId object{kFirstCountedId};
  const std::vector<std::pair<Record, std::string>> cases = {
      {Record::Present("?", ""), "malformed"},
      {Record::Present(MetadataKey(zero, "k0"), "\xff"), R"(key "k0": a metadata record)"},
      {Record::Absent(ExpiryKey(zero, In(10), "k0")), R"(key "k0": it is missing from)"},
      {Record::Present(ExpiryKey(zero, In(11), "k0"), ""), R"(key "k0": the expiry index)"},
      {Record::Present(ExpiryKey(zero, In(10), "\n"), ""), R"(key "\n": it is in the expiry)"},
      {Record::Absent(MetadataKey(zero, "hash")), "belongs to no key"},
      {Record::Absent(CountersKey(zero)), "database 0: its counters"},
      {Record::Present(GarbageKey(object), kGarbageObject), R"(key "hash": its object also)"},
      {Record::Present(GarbageKey(zero), kGarbageDatabase), "in use"},
      {Record::Present(ElementKey(object, '~'), ""), R"(key "hash")"},
      {Record::Absent(NextIdKey()), R"(key "hash": its object has an id)"},
      {Record::Present(DatabaseKey(1), EncodeId(2)), "the same id"},
      {Record::Present(MetadataKey(DatabaseId{1 << 20}, "k"), ""), "neither in use nor garbage"},
  };
  ASSERT_EQ(Faults(), "");
  Store& store = engine_->keyspace().storage().store();
  for (const auto& [damage, expected] : cases) {
    const Record original = store.Read(damage.key(), IoMode::kMayWait).value();
    ASSERT_EQ(store.Write({&damage, 1}, IoMode::kMayWait, nullptr), OkStatus());
    const std::string faults = Faults();
    EXPECT_NE(faults.find(expected), std::string::npos) << expected << " is not in: " << faults;
    ASSERT_EQ(store.Write({&original, 1}, IoMode::kMayWait, nullptr), OkStatus());
  }
}

TEST_F(MaintenanceTest, ObjectsAreCheckedInSeveralPassesWhenMemoryIsShort) {
  for (int i = 0; i < 20; ++i) AddHash(std::to_string(i * 7 % 20), 30);
  Transaction txn(engine_->keyspace());
  txn.Begin(IoMode::kMayWait);
  txn.Delete(MetadataKey(DatabaseId{0}, "3"));
  txn.Delete(MetadataKey(DatabaseId{0}, "13"));
  int faults = 0;
  EXPECT_EQ(
      VerifyObjects(txn, [&](std::string_view, std::string_view) { ++faults; }, 4), OkStatus());
  EXPECT_EQ(faults, 2);
}

}  // namespace
}  // namespace larder
