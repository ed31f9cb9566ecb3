#include "engine/types/sorted_set/sorted_set.h"

#include <gtest/gtest.h>

#include <limits>
#include <memory>
#include <string>

#include "encoding/keys.h"
#include "engine/types/sorted_set/item.h"
#include "engine/types/sorted_set/sorted_set_row.h"
#include "engine/types/type_table.h"
#include "tests/engine/engine_fixture.h"

namespace larder {
namespace {

using namespace std::string_literals;
using sorted_set::DecodeItem;
using sorted_set::EncodeItem;

constexpr double kInfinity = std::numeric_limits<double>::infinity();

TEST(SortedSetItemTest, ByteOrderIsScoreOrder) {
  std::string previous;
  for (const double score : {-kInfinity, -1e300, -1.0, -5e-324, 0.0, 5e-324, 2.5, kInfinity}) {
    const std::string item = EncodeItem(score, "m");
    EXPECT_LT(previous, item) << score;
    EXPECT_EQ(DecodeItem(item).value().score, score);
    previous = item;
  }
  EXPECT_EQ(EncodeItem(-0.0), EncodeItem(0.0));
}

TEST(SortedSetItemTest, RefusesWhatIsNoScore) {
  EXPECT_FALSE(DecodeItem("short"));
  EXPECT_FALSE(DecodeItem("\xff\xff\xff\xff\xff\xff\xff\xff"));
  EXPECT_FALSE(DecodeItem("\x7f\xff\xff\xff\xff\xff\xff\xff"));
}

class SortedSetTest : public EngineTest {
 protected:
  // Gives the member "n" the score n.
  static StatusOr<Entry> Build(Database db, std::string_view key, int members) {
    SortedSet set = SortedSet::New(db, key);
    for (int n = 0; n < members; ++n) RETURN_IF_ERROR(set.Insert({std::to_string(n), 1.0 * n}));
    RETURN_IF_ERROR(set.Save({}));
    return EntryOf(db, key);
  }

  static StatusOr<Entry> EntryOf(Database db, std::string_view key) {
    ASSIGN_OR_RETURN(const std::optional<Entry> entry, db.Find(key));
    if (!entry) return Error("no such key");
    return *entry;
  }
};

TEST_F(SortedSetTest, ASmallSetHasItsDocumentedBytes) {
  Commit([](Database db) -> Status {
    SortedSet set = SortedSet::New(db, "z");
    RETURN_IF_ERROR(set.Insert({"b", 1.5}));
    RETURN_IF_ERROR(set.Insert({"a", -2}));
    RETURN_IF_ERROR(set.Save({}));
    ASSIGN_OR_RETURN(const Entry entry, EntryOf(db, "z"));
    EXPECT_EQ(entry.record.value(), "\x05\x04\x02"s + "\x02\x00\x00\x02"s +
                                        "\x12\x3f\xff\xff\xff\xff\xff\xff\xff" + "a" +
                                        "\x12\xbf\xf8\x00\x00\x00\x00\x00\x00"s + "b");
    return OkStatus();
  });
}

TEST_F(SortedSetTest, ALargeSetHasARecordForEachScore) {
  Commit([](Database db) -> Status {
    ASSIGN_OR_RETURN(const Entry entry, Build(db, "z", 500));
    ASSIGN_OR_RETURN(const Record score, FieldTable(db.txn(), entry.metadata.object, 's').Get("2"));
    EXPECT_TRUE(score.present() && score.value() == "\xc0\x00\x00\x00\x00\x00\x00\x00"s);
    return OkStatus();
  });
}

TEST_F(SortedSetTest, ABuilderCopiesWhatIsSent) {
  for (const int members : {1, 2000}) {
    Commit([&](Database db) -> Status {
      ASSIGN_OR_RETURN(const Entry original, Build(db, "z", members));
      RETURN_IF_ERROR(
          kSortedSetRow.send(db, "z", original, *kSortedSetRow.new_builder(db, "copy")));
      ASSIGN_OR_RETURN(const Entry entry, EntryOf(db, "copy"));
      ASSIGN_OR_RETURN(const SortedSet copy, SortedSet::Open(db, "copy"));
      int next = 0;
      RETURN_IF_ERROR(copy.Visit(copy.all(), Order::kAscending, [&](ScoredMember each) {
        EXPECT_EQ(each.member, std::to_string(next));
        EXPECT_EQ(each.score, next++);
        return OkStatus();
      }));
      EXPECT_EQ(next, members);
      return kSortedSetRow.verify(db, "copy", entry);
    });
  }
}

TEST_F(SortedSetTest, ABuilderRefusesRepeatsAndNan) {
  Commit([](Database db) {
    const std::unique_ptr<ValueSink> builder = kSortedSetRow.new_builder(db, "z");
    EXPECT_EQ(builder->ScoredMember("m", 1), OkStatus());
    EXPECT_FALSE(builder->ScoredMember("m", 2).ok());
    EXPECT_FALSE(builder->ScoredMember("n", std::numeric_limits<double>::quiet_NaN()).ok());
    return OkStatus();
  });
}

TEST_F(SortedSetTest, VerifyFindsAWrongOrStrayScore) {
  for (const std::string_view member : {"7", "stranger"}) {
    Commit([&](Database db) -> Status {
      ASSIGN_OR_RETURN(const Entry entry, Build(db, "z", 500));
      EXPECT_EQ(kSortedSetRow.verify(db, "z", entry), OkStatus());
      FieldTable(db.txn(), entry.metadata.object, 's').Put(member, EncodeItem(-1));
      EXPECT_FALSE(kSortedSetRow.verify(db, "z", entry).ok()) << member;
      return OkStatus();
    });
  }
}

TEST_F(SortedSetTest, RemovingMostMembersLeavesTheObjectBehind) {
  Commit([](Database db) { return Build(db, "z", 2000).status(); });
  Commit([](Database db) -> Status {
    ASSIGN_OR_RETURN(SortedSet set, SortedSet::Open(db, "z"));
    const ObjectId object = set.metadata().object;
    RETURN_IF_ERROR(set.Remove(Ranks{5, 1995}));
    RETURN_IF_ERROR(set.Save({}));
    EXPECT_EQ(set.size(), 10U);
    EXPECT_TRUE(set.metadata().packed());
    ASSIGN_OR_RETURN(const Record garbage, db.txn().Get(GarbageKey(object)));
    EXPECT_TRUE(garbage.present());
    return set.Verify();
  });
}

}  // namespace
}  // namespace larder
