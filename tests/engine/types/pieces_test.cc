// Large elements of every type: their records, the whole records of format 1, and damage.

#include "engine/transaction/pieces.h"

#include <map>
#include <random>
#include <string>

#include "engine/transaction/cursor.h"
#include "engine/types/hash/hash.h"
#include "engine/types/list/list.h"
#include "engine/types/type_table.h"
#include "tests/engine/engine_fixture.h"

namespace larder {
namespace {

using namespace std::string_literals;  // NOLINT(google-build-using-namespace)
using enum ValueType;

// The record of the field "b", by space and suffix.
constexpr std::string_view kHeadOfB =
    "f\x57\x5a\x0b\x1c\x44\xd8"
    "b";

// Keeps the last element or value that it is sent.
class LastElement : public ValueSink {
 public:
  Status Begin(const ValueHeader& /*header*/) override { return OkStatus(); }
  Status End() override { return OkStatus(); }
  Status Element(std::string_view element) override { return Keep(element); }
  Status Field(std::string_view /*field*/, std::string_view value, UnixMillis /*at*/) override {
    return Keep(value);
  }
  Status ScoredMember(std::string_view member, double /*score*/) override { return Keep(member); }
  Status StreamEntry(StreamId /*id*/, std::span<const std::string_view> words) override {
    return Keep(words.back());
  }
  Status Stream(const StreamState& /*state*/) override { return OkStatus(); }

  std::string bytes;

 private:
  Status Keep(std::string_view element) {
    bytes = element;
    return OkStatus();
  }
};

class PiecesTest : public EngineTest {
 protected:
  using Records = std::map<std::string, std::string>;

  PiecesTest() {
    std::mt19937 random(1);
    for (char& byte : large_) byte = static_cast<char>(random());
  }

  // Gives the key a value whose one element is large_.
  void Make(ValueType type) {
    Commit([&](Database db) -> Status {
      const std::unique_ptr<ValueSink> sink = RowFor(type).new_builder(db, "k");
      RETURN_IF_ERROR(sink->Begin({type, 1}));
      const std::string_view words[] = {"b", large_};
      if (type == kHash) RETURN_IF_ERROR(sink->Field("b", large_, kNever));
      if (type == kList) RETURN_IF_ERROR(sink->Element(large_));
      if (type == kSortedSet) RETURN_IF_ERROR(sink->ScoredMember(large_, 1));
      if (type == kStream) {
        RETURN_IF_ERROR(sink->StreamEntry({1, 1}, words));
        RETURN_IF_ERROR(sink->Stream({.last_id = {1, 1}, .entries_added = 1}));
      }
      return sink->End();
    });
  }

  // The same in the records that format 1 had for it.
  void MakeWhole(ValueType type) {
    Make(type);
    const Records pieces = Pieces();
    std::string whole;
    for (const auto& [suffix, piece] : pieces) {
      whole += piece;
      Write(suffix, std::nullopt);
    }
    if (type != kHash) return Write(pieces.begin()->first, whole);
    Write(kHeadOfB, '\0' + whole);
    Commit([](Database db) {
      const Entry entry = **db.Find("k");
      Metadata metadata = entry.metadata;
      metadata.body.remove_suffix(1);
      return db.Store("k", metadata);
    });
  }

  template <typename Type>
  void Edit(const std::function<Status(Type&)>& edit) {
    Commit([&](Database db) -> Status {
      ASSIGN_OR_RETURN(Type value, Type::Open(db, "k"));
      RETURN_IF_ERROR(edit(value));
      return value.Save({});
    });
  }

  static RecordKey Prefix(Database db) { return ObjectPrefix((*db.Peek("k"))->metadata.object); }

  // By space and suffix.
  Records Elements() {
    Records records;
    Commit([&](Database db) {
      Cursor cursor(db.txn(), Prefix(db));
      while (cursor.Next()) records.emplace(ParseKey(cursor.key())->rest, cursor.value());
      return cursor.status();
    });
    return records;
  }

  Records Pieces() {
    Records records = Elements();
    std::erase_if(records, [](const auto& record) { return record.second.size() < 1000; });
    return records;
  }

  void Write(std::string_view suffix, std::optional<std::string_view> value) {
    Commit([&](Database db) {
      const RecordKey key = Prefix(db).Append(suffix);
      db.txn().Write(value ? Record::Present(key, *value) : Record::Absent(key));
      return OkStatus();
    });
  }

  // OK only if the element is large_.
  Status Read() {
    return TryCommit([&](Database db) -> Status {
      const Entry entry = **db.Peek("k");
      LastElement last;
      RETURN_IF_ERROR(RowFor(entry.metadata.type).send(db, "k", entry, last));
      return last.bytes == large_ ? OkStatus() : Error("another element");
    });
  }

  UnixMillis In(int64_t millis) const { return UnixMillis{Millis(clock_.Now()) + millis}; }

  std::string large_ = std::string(2 * kPieceBytes + 5000, '\0');
};

class PiecesOfEachTypeTest : public PiecesTest, public testing::WithParamInterface<ValueType> {};

INSTANTIATE_TEST_SUITE_P(, PiecesOfEachTypeTest, testing::Values(kHash, kList, kSortedSet, kStream),
                         [](const auto& each) { return std::string(NameOf(each.param)); });

TEST_P(PiecesOfEachTypeTest, NoRecordIsLargerThanAPiece) {
  for (const size_t size : {65'504, 65'505, 65'535, 65'536, 65'537, 131'072, 3'000'000}) {
    large_.resize(size, 'x');
    Make(GetParam());
    for (const auto& [suffix, value] : Elements()) EXPECT_LE(value.size(), 65'536) << size;
    EXPECT_EQ(Read(), OkStatus());
    EXPECT_EQ(Faults(), "");
  }
}

TEST_P(PiecesOfEachTypeTest, AWholeRecordOfFormatOneIsRead) {
  MakeWhole(GetParam());
  Reopen();
  ASSERT_EQ(Pieces().size(), 1);
  EXPECT_EQ(Read(), OkStatus());
}

TEST_P(PiecesOfEachTypeTest, APieceThatIsMissingOrOfTheWrongLengthIsDamage) {
  Make(GetParam());
  const Records pieces = Pieces();
  ASSERT_EQ(pieces.size(), 3);
  for (const auto& [suffix, piece] : pieces) {
    Write(suffix, std::nullopt);
    EXPECT_EQ(Read(), Damaged("a piece of a large element is missing"));
    EXPECT_NE(Faults().find("is missing"), std::string::npos);
    for (const std::string& wrong : {piece.substr(1), piece + '?'}) {
      Write(suffix, wrong);
      EXPECT_EQ(Read(), Damaged("a piece of a large element has the wrong length"));
      EXPECT_NE(Faults().find("wrong length"), std::string::npos);
    }
    Write(suffix, piece);
  }
}

TEST_P(PiecesOfEachTypeTest, VerifyFindsAStrayPiece) {
  Make(GetParam());
  Write(Pieces().begin()->first + "\1\3", "stray");
  EXPECT_NE(Faults().find("accounts for"), std::string::npos);
}

TEST_F(PiecesTest, AHashHasTheDocumentedBytes) {
  large_.resize(70'000);
  Make(kHash);
  const Records expected = {{std::string(kHeadOfB), "\x80\0\1\xf0\xa2\4\0"s},
                            {"p\1\1", large_.substr(0, 65'536)},
                            {"p\1\1\1\1", large_.substr(65'536)}};
  EXPECT_TRUE(Elements() == expected);
  Commit([](Database db) {
    EXPECT_EQ((*db.Peek("k"))->metadata.body, "\0\0\0\0\1"s);
    return OkStatus();
  });
}

TEST_F(PiecesTest, ATreeHasTheDocumentedBytes) {
  large_.resize(70'000);
  Make(kList);
  const Records expected = {{"l\0\1\1"s, large_.substr(0, 65'536)},
                            {"l\0\1\1\1\1"s, large_.substr(65'536)}};
  EXPECT_TRUE(Elements() == expected);
}

TEST_F(PiecesTest, AWholeValueThatLooksLikeAHeadIsAValue) {
  large_.replace(0, 7, "\x80\0\1\xf0\xa2\4\0"s);
  MakeWhole(kHash);
  EXPECT_EQ(Read(), OkStatus());
}

TEST_F(PiecesTest, AWholeFieldOfFormatOneIsChangedAndDeleted) {
  MakeWhole(kHash);
  Edit<Hash>([&](Hash& hash) { return hash.SetExpiry(*hash.Find("b"), In(1000)); });
  EXPECT_EQ(Pieces().size(), 3);
  EXPECT_EQ(Read(), OkStatus());
  EXPECT_EQ(Faults(), "");

  MakeWhole(kHash);
  Edit<Hash>([](Hash& hash) {
    RETURN_IF_ERROR(hash.Set("a", "stays").status());
    return hash.Delete("b").status();
  });
  EXPECT_EQ(Elements().size(), 1);
}

// The three types that have a tree free its items alike.
TEST_F(PiecesTest, AWholeItemOfFormatOneIsReplaced) {
  MakeWhole(kList);
  large_[0] ^= 1;
  Edit<List>([&](List& list) { return list.Set(0, large_); });
  EXPECT_EQ(Elements().size(), 3);
  EXPECT_EQ(Read(), OkStatus());
}

// Without a piece, reading them would fail, and writing them would bring it back.
TEST_F(PiecesTest, WhatNeedsNoValueLeavesThePiecesAlone) {
  using enum Hash::Values;
  Make(kHash);
  Write("p\1\1", std::nullopt);
  Edit<Hash>([&](Hash& hash) -> Status {
    RETURN_IF_ERROR(hash.Set("a", "stays").status());
    RETURN_IF_ERROR(hash.Walk([](auto, auto) { return OkStatus(); }, kSkip));
    ASSIGN_OR_RETURN(const FieldSlot slot, hash.Find("b", kSkip));
    EXPECT_EQ(slot.field.value_size(), large_.size());
    return hash.SetExpiry(slot, In(1000));
  });
  EXPECT_EQ(Pieces().size(), 2);
  Edit<Hash>([](Hash& hash) { return hash.Delete("b").status(); });
  EXPECT_EQ(Elements().size(), 1);

  Make(kList);
  Write("l\0\1\1"s, std::nullopt);
  Edit<List>([&](List& list) { return list.Set(0, large_); });
}

TEST_F(PiecesTest, ExpiryDeletesBoundedBatchesOfPieces) {
  Edit<Hash>([&](Hash& hash) -> Status {
    for (const char* name : {"1", "2", "3", "4"}) {
      RETURN_IF_ERROR(hash.Set(name, large_, In(10)).status());
    }
    return hash.Set("stays", "").status();
  });
  clock_.Advance(11);
  for (const size_t left : {6, 0}) {
    Commit([](Database db) { return Hash::From(db, "k", *db.Peek("k"))->ExpireFields(6, kNever); });
    EXPECT_EQ(Pieces().size(), left);
  }
}

TEST_F(PiecesTest, AHashThatShedsItsTombstonesTakesThePiecesAlong) {
  Make(kHash);
  const auto object = [this] {
    std::string prefix;
    Commit([&](Database db) {
      prefix = Prefix(db).view();
      return OkStatus();
    });
    return prefix;
  };
  const std::string before = object();
  Edit<Hash>([](Hash& hash) -> Status {
    for (int i = 0; i < 1100; ++i) {
      RETURN_IF_ERROR(hash.Set("a", "").status());
      RETURN_IF_ERROR(hash.Delete("a").status());
    }
    return OkStatus();
  });
  EXPECT_NE(object(), before);
  EXPECT_EQ(Read(), OkStatus());
}

}  // namespace
}  // namespace larder
