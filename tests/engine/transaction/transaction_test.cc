#include "engine/transaction/transaction.h"

#include <map>
#include <random>

#include "encoding/keys.h"
#include "engine/storage/storage.h"
#include "engine/transaction/cursor.h"
#include "tests/engine/engine_fixture.h"

namespace larder {
namespace {

using Contents = std::map<std::string, std::string>;

// These tests work on bare elements, and discard their object at the end.
class TransactionTest : public EngineTest {
 protected:
  void SetUp() override {
    EngineTest::SetUp();
    Commit([&](Database db) {
      object_ = db.txn().NewObject();
      return OkStatus();
    });
  }

  void TearDown() override {
    Commit([&](Database db) {
      db.txn().Discard(object_);
      return OkStatus();
    });
    EngineTest::TearDown();
  }

  static std::string KeyIn(ObjectId object, uint64_t number) {
    return std::string(ElementKey(object, 't').AppendFixed64(number).view());
  }

  static Contents ReadAll(Transaction& txn, ObjectId object) {
    Contents contents;
    Cursor cursor(txn, ObjectPrefix(object));
    while (cursor.Next()) contents.emplace(cursor.key(), cursor.value());
    EXPECT_EQ(cursor.status(), OkStatus());
    return contents;
  }

  // Writes three times what a command may hold in memory.
  Contents Fill(Transaction& txn, ObjectId object) {
    Contents contents;
    for (size_t i = 0; i * 4096 < 3 * engine_->keyspace().command_budget(); ++i) {
      txn.Put(KeyIn(object, i), contents[KeyIn(object, i)] = std::string(4096, 'a' + i % 26));
    }
    return contents;
  }

  ObjectId object_{};
};

TEST_F(TransactionTest, ReadsFollowAModelThroughRollBacksDropsAndRestarts) {
  std::mt19937 random(1);
  Contents committed;
  for (int round = 0; round < 150; ++round) {
    Contents model = committed;
    const bool drop = random() % 4 == 0;
    const Status status = TryCommit([&](Database db) {
      Transaction& txn = db.txn();
      Contents marked = model;
      for (int step = 0; step < 20; ++step) {
        const std::string key = KeyIn(object_, random() % 30);
        switch (random() % 8) {
          case 0: txn.Mark(), marked = model; break;
          case 1: txn.RollBack(), model = marked; break;
          case 2: EXPECT_EQ(ReadAll(txn, object_), model); break;
          case 3: EXPECT_EQ(txn.Get(key)->present(), model.contains(key)); break;
          case 4: txn.Delete(key), model.erase(key); break;
          default: txn.Put(key, model[key] = std::to_string(random()));
        }
      }
      return drop ? Error("dropped") : OkStatus();
    });
    if (status.ok()) committed = model;
    if (round % 50 == 49) Reopen();
  }
  EXPECT_FALSE(committed.empty());
}

TEST_F(TransactionTest, ANewObjectLargerThanTheBudgetIsReadableAndNotGarbageOnceCommitted) {
  Contents written;
  Commit([&](Database db) {
    db.txn().Discard(object_);
    object_ = db.txn().NewObject();
    written = Fill(db.txn(), object_);
    EXPECT_TRUE(engine_->keyspace().IsStaged(object_));
    EXPECT_EQ(db.txn().Get(KeyIn(object_, 0))->value(), written.begin()->second);
    EXPECT_TRUE(ReadAll(db.txn(), object_) == written);
    return OkStatus();
  });
  EXPECT_FALSE(engine_->keyspace().IsStaged(object_));
  Commit([&](Database db) {
    EXPECT_FALSE(db.txn().Get(GarbageKey(object_))->present());
    EXPECT_TRUE(ReadAll(db.txn(), object_) == written);
    return OkStatus();
  });
}

TEST_F(TransactionTest, ADroppedTransactionLeavesWhatItSpilledAsGarbage) {
  ObjectId spilled{};
  EXPECT_FALSE(TryCommit([&](Database db) {
                 Fill(db.txn(), spilled = db.txn().NewObject());
                 return Error("dropped");
               }).ok());
  Commit([&](Database db) {
    EXPECT_EQ(db.txn().Get(GarbageKey(spilled))->present(), !ReadAll(db.txn(), spilled).empty());
    return OkStatus();
  });
}

TEST_F(TransactionTest, InNoWaitModeAColdReadAbortsTheTransaction) {
  // Too large to be read in kNoWait mode, even from the page cache.
  const std::string large(1 << 20, 'v');
  Commit([&](Database db) {
    db.txn().Put(KeyIn(object_, 5), large);
    return OkStatus();
  });
  // Recovery moves the log into a table, of which no block is cached.
  Reopen();
  Transaction txn(engine_->keyspace());
  txn.Begin(IoMode::kNoWait);
  EXPECT_TRUE(IsWouldBlock(txn.Get(KeyIn(object_, 5)).status()));
  EXPECT_TRUE(IsWouldBlock(txn.Commit()));
  txn.End();
  txn.Begin(IoMode::kMayWait);
  EXPECT_EQ(txn.Get(KeyIn(object_, 5))->value(), large);
}

TEST_F(TransactionTest, InNoWaitModeAMemtableThatIsNotSortedYetGivesNoOlderValue) {
  for (const auto& [version, count] : {std::pair("old", 1), {"new", 5000}}) {
    std::vector<Record> records;
    records.reserve(count);
    for (int i = 0; i < count; ++i) records.push_back(Record::Present(KeyIn(object_, i), version));
    ASSERT_EQ(engine_->keyspace().storage().store().Write(records, IoMode::kMayWait, nullptr),
              OkStatus());
    const Store& store = engine_->keyspace().storage().store();
    const std::string key = KeyIn(object_, 0);
    const bool too_many = count > 1;
    EXPECT_EQ(IsWouldBlock(store.Read(key, IoMode::kNoWait).status()), too_many);
    Store::Iterator iterator(store, key, PrefixEnd(key), IoMode::kNoWait);
    EXPECT_EQ(IsWouldBlock(iterator.Seek(key).status()), too_many);
    EXPECT_EQ(store.Read(key, IoMode::kMayWait)->value(), version);
    EXPECT_EQ(store.Read(key, IoMode::kNoWait)->value(), version);
  }
}

TEST_F(TransactionTest, AReaderDependsOnTheGroupThatWroteWhatItSaw) {
  GroupId written = 0;
  Transaction txn(engine_->keyspace());
  txn.Begin(IoMode::kMayWait);
  txn.Put(KeyIn(object_, 1), "v");
  EXPECT_EQ(txn.Commit(), OkStatus());
  written = txn.dependency();
  txn.End();
  txn.Begin(IoMode::kNoWait);
  EXPECT_TRUE(txn.Get(KeyIn(object_, 1))->present());
  EXPECT_GT(written, 0U);
  EXPECT_EQ(txn.dependency(), written);
}

}  // namespace
}  // namespace larder
