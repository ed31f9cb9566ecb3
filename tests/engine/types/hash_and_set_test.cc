#include <fmt/core.h>

#include <cmath>
#include <map>
#include <random>
#include <set>
#include <string>

#include "engine/transaction/cursor.h"
#include "engine/types/hash/hash.h"
#include "engine/types/set/set.h"
#include "engine/types/type_table.h"
#include "tests/engine/engine_fixture.h"

namespace larder {
namespace {

using namespace std::string_literals;  // NOLINT(google-build-using-namespace)
using Records = std::map<std::string, std::string>;

class FieldMapTest : public EngineTest {
 protected:
  template <typename Type>
  void Edit(const std::function<Status(Type&)>& edit) {
    Commit([&](Database db) -> Status {
      ASSIGN_OR_RETURN(Type value, Type::Open(db, "k"));
      RETURN_IF_ERROR(edit(value));
      return value.Save({});
    });
  }

  // Runs `work` on the key's entry, without expiring anything.
  Status WithEntry(const std::function<Status(Database, const Entry&)>& work,
                   std::string_view key = "k") {
    return TryCommit([&](Database db) -> Status {
      ASSIGN_OR_RETURN(const std::optional<Entry> entry, db.Peek(key));
      return entry ? work(db, *entry) : Error("no key");
    });
  }

  // Empty if there is no key.
  Entry Stored(std::string_view key = "k") {
    Entry stored;
    const auto keep = [&](Database, const Entry& entry) {
      stored = entry;
      return OkStatus();
    };
    WithEntry(keep, key).IgnoreError();
    return stored;
  }

  Status Verify(std::string_view key = "k") {
    const auto verify = [key](Database db, const Entry& entry) {
      return RowFor(entry.metadata.type).verify(db, key, entry);
    };
    return WithEntry(verify, key);
  }

  void Sweep() {
    const auto sweep = [](Database db, const Entry& entry) {
      return kHashRow.expire_elements(db, "k", entry);
    };
    EXPECT_EQ(WithEntry(sweep), OkStatus());
  }

  // By space and suffix.
  Records Elements(std::string_view key = "k") {
    Records records;
    const RecordKey prefix = ObjectPrefix(Stored(key).metadata.object);
    Commit([&](Database db) {
      Cursor cursor(db.txn(), prefix);
      while (cursor.Next()) records.emplace(ParseKey(cursor.key())->rest, cursor.value());
      return cursor.status();
    });
    return records;
  }

  void FillHash(int count, UnixMillis expire_at = kNever) {
    Edit<Hash>([&](Hash& hash) -> Status {
      for (int i = 0; i < count; ++i) {
        RETURN_IF_ERROR(hash.Set(fmt::format("field {}", i), "value", expire_at).status());
      }
      return OkStatus();
    });
  }

  void FillSet(int count) {
    Edit<Set>([&](Set& set) -> Status {
      for (int i = 0; i < count; ++i)
        RETURN_IF_ERROR(set.Add(fmt::format("member {}", i)).status());
      return OkStatus();
    });
  }

  using Counts = std::map<std::string, int>;

  // `max_spread` bounds chi-square per member, which is about 1 for fair picks. A sole user has no
  // hot ranges.
  void ExpectPicksWithin(double max_spread, bool in_store,
                         const std::function<Status(const Set&, Counts&)>& pick = PickOne) {
    constexpr uint64_t kPicksEach = 20;
    const uint64_t size = Stored().metadata.length;
    Counts counts;
    Commit([&](Database db) -> Status {
      if (in_store) db.txn().AssumeSoleUser();
      ASSIGN_OR_RETURN(const Set set, Set::Open(db, "k"));
      for (uint64_t picked = 0; picked < size * kPicksEach;) {
        Counts some;
        RETURN_IF_ERROR(pick(set, some));
        if (some.empty()) return Error("nothing was picked");
        for (const auto& [member, count] : some) counts[member] += count;
        picked += some.size();
      }
      return OkStatus();
    });
    ASSERT_EQ(counts.size(), size);
    double chi_square = 0;
    for (const auto& [member, count] : counts) {
      chi_square += std::pow(count - 1.0 * kPicksEach, 2) / kPicksEach;
    }
    EXPECT_LT(chi_square, max_spread * static_cast<double>(size));
  }

  static Status PickOne(const Set& set, Counts& counts) {
    return set.Sample(1, [&](std::string_view member) {
      ++counts[std::string(member)];
      return OkStatus();
    });
  }

  // Reads the set whole until it has a hot range.
  void WarmSet() {
    Commit([](Database db) -> Status {
      ASSIGN_OR_RETURN(const Set set, Set::Open(db, "k"));
      for (int i = 0; i < 2; ++i) {
        RETURN_IF_ERROR(set.Walk([](std::string_view /*member*/) { return OkStatus(); }));
      }
      return set.members()->IsHot(set.size()) ? OkStatus() : Error("cold");
    });
  }

  UnixMillis In(int64_t millis) const { return UnixMillis{Millis(clock_.Now()) + millis}; }
};

TEST_F(FieldMapTest, APackedHashHasTheDocumentedBytes) {
  Edit<Hash>([](Hash& hash) {
    RETURN_IF_ERROR(hash.Set("b", "xy").status());
    return hash.Set("a", "z", UnixMillis{int64_t{1} << 42}).status();
  });
  EXPECT_EQ(Stored().record.value(),
            "\x22\x05\x02\x80\x80\x80\x80\x80\x80\x01"
            "\1b\4xy\1a\3z\x80\x80\x80\x80\x80\x80\x01");
}

TEST_F(FieldMapTest, ALargeHashHasTheDocumentedBytes) {
  const std::string large(3000, 'v');
  Edit<Hash>([&](Hash& hash) {
    RETURN_IF_ERROR(hash.Set("a", "z", UnixMillis{int64_t{1} << 42}).status());
    return hash.Set("b", large).status();
  });
  EXPECT_EQ(Stored().metadata.body, "\0\0\1\0"s);
  const Records expected = {
      {"f\xe6\xc6\x32\xb6\x1e\x96"s + "a", "\x01\x80\x80\x80\x80\x80\x80\x01z"},
      {"f\x57\x5a\x0b\x1c\x44\xd8"s + "b", '\0' + large},
      {"x\0\0\4\0\0\0\0\0\xe6\xc6\x32\xb6\x1e\x96\x4e\x1f"s + "a", ""}};
  EXPECT_EQ(Elements(), expected);
}

TEST_F(FieldMapTest, ASetHasTheDocumentedBytes) {
  Edit<Set>([](Set& set) {
    RETURN_IF_ERROR(set.Add("10").status());
    return set.Add("9").status();
  });
  EXPECT_EQ(Stored().record.value(), "\4\6\2\0019\00210");
  Edit<Set>([](Set& set) -> Status {
    RETURN_IF_ERROR(set.Add("a").status());
    for (int i = 0; i < 40; ++i) RETURN_IF_ERROR(set.Add(fmt::format("{:60}", i)).status());
    return OkStatus();
  });
  EXPECT_EQ(Stored().metadata.body, "\x2b\0\0\0"s);
  EXPECT_EQ(Elements()["f\xe6\xc6\x32\xb6\x1e\x96"s + "a"], "\6");
}

TEST_F(FieldMapTest, ABuilderRemakesWhatIsSent) {
  for (const int size : {3, 300, 1000}) {
    for (const bool hash : {true, false}) {
      hash ? FillHash(size, In(50)) : FillSet(size);
      const auto copy = [](Database db, const Entry& entry) {
        const TypeRow& row = RowFor(entry.metadata.type);
        return row.send(db, "k", entry, *row.new_builder(db, "copy"));
      };
      ASSERT_EQ(WithEntry(copy), OkStatus());
      EXPECT_EQ(Verify("copy"), OkStatus());
      EXPECT_EQ(Stored("copy").metadata.length, size);
      EXPECT_EQ(Stored("copy").metadata.element_expiry, hash ? In(50) : kNever);
      if (size == 3) {
        EXPECT_EQ(Stored("copy").record.value(), Stored().record.value());
      }
      EXPECT_TRUE(std::ranges::equal(Elements("copy"), Elements(), {}, &Records::value_type::first,
                                     &Records::value_type::first));
      Commit([](Database db) { return db.Delete("k").status(); });
    }
  }
}

TEST_F(FieldMapTest, ABuilderRefusesRepeats) {
  Commit([](Database db) {
    const auto hash = kHashRow.new_builder(db, "h");
    EXPECT_EQ(hash->Field("a", "1", kNever), OkStatus());
    EXPECT_EQ(hash->Field("a", "2", kNever), Damaged("a hash repeats a field"));
    const auto set = kSetRow.new_builder(db, "s");
    EXPECT_EQ(set->Element("a"), OkStatus());
    EXPECT_EQ(set->Element("a"), Damaged("a set repeats a member"));
    return OkStatus();
  });
}

TEST_F(FieldMapTest, VerifyNoticesAMissingOrStrayRecordInEitherSpace) {
  FillHash(200, In(50));
  const Records records = Elements();
  for (const auto& [suffix, value] : {*records.begin(), *records.rbegin()}) {
    const std::string key = std::string(ObjectPrefix(Stored().metadata.object).view()) + suffix;
    for (const auto& [damage, repair] :
         {std::pair(Record::Absent(key), Record::Present(key, value)),
          std::pair(Record::Present(key + "?", value), Record::Absent(key + "?"))}) {
      for (Record record : {damage, repair}) {
        Commit([&](Database db) {
          db.txn().Write(record);
          return OkStatus();
        });
        EXPECT_EQ(Verify().ok(), record.SameAs(repair));
      }
    }
  }
}

TEST_F(FieldMapTest, ManyFieldsThatExpireTogetherLeaveInBatches) {
  FillHash(2500, In(10));
  Edit<Hash>([](Hash& hash) { return hash.Set("stays", "").status(); });
  clock_.Advance(11);
  Commit([](Database db) -> Status {
    EXPECT_EQ(Hash::Open(db, "k")->size(), 2501);
    ASSIGN_OR_RETURN(const Hash hash, Hash::Open(db, "k", Hash::Use::kCount));
    EXPECT_EQ(hash.size(), 2501 - 16);
    EXPECT_EQ(*hash.Length(), 1);
    return hash.Sample(1, -3, [](std::string_view field, std::string_view /*value*/) {
      return field == "stays" ? OkStatus() : Error(field);
    });
  });
  for (const uint64_t left : {1461, 437, 1}) {
    Sweep();
    EXPECT_EQ(Stored().metadata.length, left);
    EXPECT_EQ(Verify(), OkStatus());
  }
  EXPECT_EQ(Stored().metadata.element_expiry, kNever);
  EXPECT_EQ(engine_->keyspace().statistics().expired_fields, 2500);
}

TEST_F(FieldMapTest, TheLengthIsExactWhateverPartOfTheFieldsHasExpired) {
  engine_->keyspace().KeepExpired(Keyspace::kPaused, true);
  Edit<Hash>([&](Hash& hash) -> Status {
    for (int i = 0; i < 300; ++i) {
      RETURN_IF_ERROR(hash.Set(std::to_string(i), "value", i < 200 ? In(i) : kNever).status());
    }
    return OkStatus();
  });
  for (int elapsed = 0; elapsed < 220; elapsed += 7, clock_.Advance(7)) {
    Commit([&](Database db) {
      EXPECT_EQ(*Hash::Open(db, "k")->Length(), 300 - std::min(elapsed, 200));
      return OkStatus();
    });
  }
}

TEST_F(FieldMapTest, ExpiredFieldsAreOnlyHiddenWhileDeletingIsOff) {
  engine_->keyspace().KeepExpired(Keyspace::kPaused, true);
  for (const int size : {3, 300}) {
    FillHash(size, In(10));
    clock_.Advance(11);
    Commit([](Database db) -> Status {
      ASSIGN_OR_RETURN(const Hash hash, Hash::Open(db, "k"));
      EXPECT_EQ(*hash.Length(), 0);
      EXPECT_FALSE(hash.Find("field 0")->found);
      EXPECT_FALSE(db.txn().has_writes());
      return hash.Walk([](std::string_view field, std::string_view) { return Error(field); });
    });
  }
}

TEST_F(FieldMapTest, ExpiringFieldsFollowAModel) {
  std::mt19937 random(7);
  std::map<std::string, std::pair<std::string, UnixMillis>> model;
  const auto change = [&](Hash& hash, size_t value_size) -> Status {
    const std::string name = std::to_string(random() % 60);
    const UnixMillis time = random() % 4 == 0 ? kNever : In(1 + random() % 40 * 50);
    ASSIGN_OR_RETURN(const FieldSlot slot, hash.Find(name));
    EXPECT_EQ(slot.found, model.contains(name));
    if (random() % 4 == 0) {
      model.erase(name);
      return hash.Delete(name).status();
    }
    model[name].second = time;
    if (slot.found && random() % 2 == 0) return hash.SetExpiry(slot, time);
    model[name].first.assign(value_size, static_cast<char>(random()));
    return hash.Set(name, model[name].first, time).status();
  };
  for (int step = 0; step < 600 && !HasFailure(); ++step) {
    SCOPED_TRACE(step);
    engine_->keyspace().KeepExpired(Keyspace::kPaused, step % 50 >= 35);
    Edit<Hash>([&](Hash& hash) -> Status {
      for (int i = 0; i < 4; ++i) RETURN_IF_ERROR(change(hash, step / 4));
      return OkStatus();
    });
    clock_.Advance(random() % 3 * 25);
    std::erase_if(model, [&](const auto& field) { return field.second.second < In(0); });
    if (step % 3 == 0 && Stored().metadata.element_expiry < In(0)) Sweep();
    Commit([&](Database db) -> Status {
      ASSIGN_OR_RETURN(const Hash hash, Hash::Open(db, "k"));
      decltype(model) seen;
      RETURN_IF_ERROR(hash.Walk([&](std::string_view name, std::string_view value) {
        seen[std::string(name)] = {std::string(value), hash.Find(name)->field.expire_at};
        return OkStatus();
      }));
      EXPECT_EQ(seen, model);
      EXPECT_EQ(*hash.Length(), model.size());
      return hash.exists() ? hash.Verify() : OkStatus();
    });
  }
  EXPECT_FALSE(Stored().metadata.packed());
}

TEST_F(FieldMapTest, ASetThatHasLostMostMembersLeavesItsTombstones) {
  FillSet(1200);
  const auto ignore = [](std::string_view /*member*/) { return OkStatus(); };
  for (const uint64_t count : {600, 300, 150, 75, 37}) {
    EXPECT_FALSE(Stored().metadata.packed());
    Edit<Set>([&](Set& set) { return set.Pop(count, ignore); });
  }
  EXPECT_FALSE(Stored().metadata.packed());
  Edit<Set>([&](Set& set) { return set.Pop(10, ignore); });
  EXPECT_TRUE(Stored().metadata.packed());
  EXPECT_EQ(Stored().metadata.length, 28);
  EXPECT_EQ(Verify(), OkStatus());
}

TEST_F(FieldMapTest, PicksAreFair) {
  FillSet(250);
  ExpectPicksWithin(1.5, /*in_store=*/true);
  WarmSet();
  ExpectPicksWithin(1.5, /*in_store=*/false);
}

TEST_F(FieldMapTest, ManyDrawnAtOnceAreDistinctAndFair) {
  FillSet(500);
  ExpectPicksWithin(1.3, /*in_store=*/true, [](const Set& set, Counts& counts) -> Status {
    ASSIGN_OR_RETURN(const std::vector<std::string> drawn, set.members()->DrawMany(set.size(), 20));
    for (const std::string& member : drawn) ++counts[member];
    return counts.size() == 20 ? OkStatus() : Error("too few");
  });
}

TEST_F(FieldMapTest, AHotSetShowsATransactionItsOwnChangesAndKeepsOnlyCommittedOnes) {
  FillSet(400);
  WarmSet();
  std::mt19937 random(3);
  std::set<std::string> committed;
  for (int i = 0; i < 400; ++i) committed.insert(fmt::format("member {}", i));
  for (int step = 0; step < 60 && !HasFailure(); ++step) {
    SCOPED_TRACE(step);
    std::set<std::string> model = committed;
    const Status status = TryCommit([&](Database db) -> Status {
      ASSIGN_OR_RETURN(Set set, Set::Open(db, "k"));
      for (int i = 0; i < 12; ++i) {
        const std::string member = fmt::format("member {}", random() % 600);
        if (i % 4 == 0) {
          RETURN_IF_ERROR(set.Pop(1, [&](std::string_view popped) {
            return model.erase(std::string(popped)) == 1 ? OkStatus() : Error(popped);
          }));
        } else if (i % 4 == 1) {
          EXPECT_EQ(*set.Remove(member), model.erase(member) == 1);
        } else {
          EXPECT_EQ(*set.Add(member), model.insert(member).second);
        }
      }
      std::multiset<std::string> seen;
      uint64_t cursor = 0;
      do {
        ASSIGN_OR_RETURN(cursor, set.Scan(cursor, 50, [&](std::string_view member) {
          seen.emplace(member);
          return OkStatus();
        }));
      } while (cursor != 0);
      EXPECT_TRUE(std::ranges::equal(seen, model));
      EXPECT_TRUE(set.members()->IsHot(set.size()));
      return step % 3 == 0 ? Error("dropped") : set.Save({});
    });
    ASSERT_EQ(status, step % 3 == 0 ? Error("dropped") : OkStatus());
    if (status.ok()) committed = model;
  }
}

TEST_F(FieldMapTest, AReadOfAHotRangeDependsOnTheGroupOfADeletion) {
  FillSet(400);
  WarmSet();
  const ObjectId object = Stored().metadata.object;
  KeyLocks locks(engine_->keyspace().lock_table());
  locks.AddEverything();
  locks.Acquire(IoMode::kMayWait);
  Transaction txn(engine_->keyspace(), locks);
  txn.Begin(IoMode::kMayWait);
  StatusOr<Set> set = Set::Open(Database(txn, 0), "k");
  ASSERT_TRUE(*set->Remove("member 1"));
  ASSERT_EQ(set->Save({}), OkStatus());
  ASSERT_EQ(txn.Commit(), OkStatus());
  const GroupId deletion = txn.dependency();
  txn.End();

  txn.Begin(IoMode::kMayWait);
  const auto ignore = [](std::string_view, std::string_view) { return OkStatus(); };
  EXPECT_EQ(FieldTable(txn, object, kFieldSpace).Pick(399, ignore), OkStatus());
  EXPECT_EQ(txn.dependency(), deletion);
}

TEST_F(FieldMapTest, PicksAreRoughlyFairAmongMembersThatCrowdTogether) {
  Edit<Set>([](Set& set) -> Status {
    for (int i = 0; set.size() < 100; ++i) {
      const std::string member = fmt::format("{:30}", i);
      if (FieldTable::PositionOf(member) / (FieldTable::kPositions / 8) != 3) continue;
      RETURN_IF_ERROR(set.Add(member).status());
    }
    return OkStatus();
  });
  ExpectPicksWithin(3, /*in_store=*/true);
}

}  // namespace
}  // namespace larder
