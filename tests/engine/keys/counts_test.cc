// Whatever reads a whole database or value notices a record that is missing without any error from
// the store.

#include "encoding/keys.h"
#include "encoding/snapshot_sink.h"
#include "engine/keys/key_copy.h"
#include "engine/keys/key_scan.h"
#include "engine/keys/key_selection.h"
#include "engine/keys/key_size.h"
#include "engine/recovery/salvage_copy.h"
#include "engine/salvage/salvage.h"
#include "engine/storage/storage.h"
#include "engine/transaction/cursor.h"
#include "engine/types/hash/hash.h"
#include "engine/types/set/set_algebra.h"
#include "engine/types/sorted_set/sorted_set.h"
#include "engine/types/string/string.h"
#include "engine/types/type_table.h"
#include "tests/engine/engine_fixture.h"

namespace larder {
namespace {

using enum ValueType;

constexpr uint64_t kElements = 600;
constexpr auto kIgnore = [](const auto&...) { return OkStatus(); };

class NullSink final : public SnapshotSink, public ValueSink {
 public:
  StatusOr<ValueSink*> BeginKey(const KeyHeader& /*key*/) override { return this; }
  Status FunctionLibrary(std::string_view /*code*/) override { return {}; }
  Status Auxiliary(std::string_view /*name*/, std::string_view /*value*/) override { return {}; }
  Status Finish() override { return {}; }
  Status Begin(const ValueHeader& /*header*/) override { return {}; }
  Status End() override { return {}; }
  Status StringPiece(std::string_view /*bytes*/) override { return {}; }
};

Status Build(Database db, ValueType type) {
  const std::unique_ptr<ValueSink> builder = RowFor(type).new_builder(db, NameOf(type));
  RETURN_IF_ERROR(builder->Begin({type, kElements}));
  for (uint64_t i = 1; i <= kElements; ++i) {
    const std::string text = std::to_string(i) + std::string(80, 'x');
    const std::array<std::string_view, 2> pair = {"field", text};
    RETURN_IF_ERROR(type == kHash        ? builder->Field(text, text, kNever)
                    : type == kSortedSet ? builder->ScoredMember(text, 1)
                    : type == kStream    ? builder->StreamEntry({i, 0}, pair)
                                         : builder->Element(text));
  }
  if (type == kStream)
    RETURN_IF_ERROR(builder->Stream({.last_id = {kElements, 0}, .entries_added = kElements}));
  return builder->End();
}

Status WalkKeys(Database db) {
  KeyCursor keys(db, {.pattern = "*1"});
  while (keys.Next()) continue;
  return keys.status();
}

class CountsTest : public EngineTest {
 protected:
  using Reader = std::function<Status(Database)>;

  // Each reader passes before `lose` and reports damage after it.
  void ExpectNoticed(const Reader& lose, const std::vector<Reader>& readers) {
    for (const Reader& reader : readers) Commit(reader);
    Commit(lose);
    for (size_t i = 0; i < readers.size(); ++i) {
      const Status status = TryCommit(readers[i]);
      EXPECT_TRUE(absl::IsDataLoss(status)) << "reader " << i << ": " << status;
    }
  }

  // Takes away the first element record of a large value.
  void ExpectNoticedIn(ValueType type, std::vector<Reader> readers) {
    SCOPED_TRACE(NameOf(type));
    const std::string_view key = NameOf(type);
    Commit([&](Database db) { return Build(db, type); });
    const auto entry = [key](Database db) { return **db.Find(key); };
    readers.emplace_back([&](Database db) { return StoreCopy(db, key, entry(db), db, "copy"); });
    readers.emplace_back(
        [&](Database db) { return KeyBytes(db, key, entry(db), Precision::kExact).status(); });
    const auto lose = [&](Database db) {
      Cursor elements(db.txn(), ObjectPrefix(entry(db).metadata.object));
      if (elements.Next()) db.txn().Delete(elements.key());
      return elements.status();
    };
    ExpectNoticed(lose, readers);
  }
};

TEST_F(CountsTest, VerifyThatEveryWalkThroughADatabaseMissesAKey) {
  for (const char* key : {"a", "b", "c"}) {
    Commit([&](Database db) { return String::Set(db, key, "v"); });
  }
  const auto lose = [](Database db) {
    db.txn().Delete(MetadataKey(db.id(), "b"));
    return OkStatus();
  };
  ExpectNoticed(lose, {WalkKeys, [](Database db) { return ForEachKey(db.txn(), {}, kIgnore); },
                       [](Database db) { return ScanKeys(db, {}, 0, 10, [](auto) {}).status(); }});

  engine_.reset();
  std::string report;
  SalvageCopy copy([&report](std::string_view line) { report += line; });
  ASSERT_EQ(copy.Make(options_.dir, options_.dir), OkStatus());
  NullSink sink;
  EXPECT_EQ(Salvage::Open(copy)->Send(sink, {}).value_or(0), 2);
  EXPECT_EQ(report, "lost: database 0 has 2 keys and accounts for 3");
}

TEST_F(CountsTest, VerifyThatEveryWalkThroughAValueMissesARecord) {
  const auto sets = [](Database db) { return std::array{*Set::Open(db, "set"), Set::New(db, "")}; };
  ExpectNoticedIn(
      kHash, {[](Database db) { return Hash::Open(db, "hash")->Walk(kIgnore); },
              [](Database db) { return Hash::Open(db, "hash")->Scan(0, 999, kIgnore).status(); }});
  ExpectNoticedIn(kSet, {[&](Database db) { return sets(db)[0].Scan(0, 999, kIgnore).status(); },
                         [&](Database db) { return Unite(db.txn(), sets(db), kIgnore); },
                         [&](Database db) { return Subtract(db.txn(), sets(db), kIgnore); }});
  ExpectNoticedIn(kSortedSet, {[](Database db) {
                    return SortedSet::Open(db, "zset")->Scan(0, 999, kIgnore).status();
                  }});
  ExpectNoticedIn(kList, {});
  ExpectNoticedIn(kStream, {});
}

TEST_F(CountsTest, AWalkThroughTheKeysIsCountedAtItsOwnMoment) {
  const auto set = [this](const std::string& key) {
    KeyLocks locks(engine_->keyspace().lock_table());
    locks.AddKey(key);
    locks.MakeExclusive();
    return engine_->keyspace().Run(
        locks, [&](Transaction& txn) { return String::Set({txn, 0}, key, "v"); });
  };
  ASSERT_EQ(set("first"), OkStatus());
  KeyLocks locks(engine_->keyspace().lock_table());
  locks.AddUnlockedKeys();
  locks.Acquire(IoMode::kMayWait);
  Transaction txn(engine_->keyspace(), locks);
  txn.Begin(IoMode::kMayWait);
  const Database db(txn, 0);
  ASSERT_EQ(String::Set(db, "own", "v"), OkStatus());
  KeyCursor keys(db, {});
  int count = 0;
  for (; keys.Next(); ++count) {
    ASSERT_EQ(set("later" + std::to_string(count)), OkStatus());
    ASSERT_EQ(engine_->keyspace().storage().commits().WriteLog(IoMode::kMayWait), OkStatus());
  }
  EXPECT_EQ(keys.status(), OkStatus());
  EXPECT_EQ(count, 2);
}

}  // namespace
}  // namespace larder
