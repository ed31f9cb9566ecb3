#include "engine/types/string/string.h"

#include <gtest/gtest.h>

#include <array>
#include <map>
#include <random>
#include <string>

#include "encoding/discarding_sink.h"
#include "encoding/keys.h"
#include "engine/transaction/cursor.h"
#include "engine/types/string/bitmap.h"
#include "engine/types/type_table.h"
#include "tests/engine/engine_fixture.h"

namespace larder {
namespace {

using namespace std::string_literals;

class Gatherer : public DiscardingSink {
 public:
  Status StringPiece(std::string_view piece) override {
    bytes += piece;
    return OkStatus();
  }

  std::string bytes;
};

class StringTest : public EngineTest {
 protected:
  using Records = std::map<std::string, std::string>;

  void Set(std::string_view value) {
    Commit([&](Database db) { return String::Set(db, "k", value); });
  }

  void Write(uint64_t offset, std::string_view bytes,
             Status (String::*write)(uint64_t, std::string_view) = &String::Write) {
    Commit([&](Database db) -> Status {
      ASSIGN_OR_RETURN(String string, String::Open(db, "k"));
      RETURN_IF_ERROR((string.*write)(offset, bytes));
      return string.Save({});
    });
  }

  Status WithEntry(std::string_view key, const std::function<Status(Database, Entry&)>& work) {
    return TryCommit([&](Database db) -> Status {
      ASSIGN_OR_RETURN(std::optional<Entry> entry, db.Find(key));
      return entry ? work(db, *entry) : Error("no such key");
    });
  }

  Status Verify(std::string_view key) {
    return WithEntry(key, [&](Database db, Entry& entry) { return row_.verify(db, key, entry); });
  }

  std::string Value(std::string_view key) {
    Gatherer sink;
    const auto send = [&](Database db, Entry& entry) { return row_.send(db, key, entry, sink); };
    EXPECT_EQ(WithEntry(key, send), OkStatus());
    return sink.bytes;
  }

  Records Stored(RecordKind kind) {
    Records records;
    Commit([&](Database db) {
      Cursor cursor(db.txn(), RecordKey(kind));
      while (cursor.Next()) records.emplace(cursor.key(), cursor.value());
      return cursor.status();
    });
    return records;
  }

  const TypeRow& row_ = RowFor(ValueType::kString);
};

TEST_F(StringTest, PackedBytesArePinned) {
  Set("hello");
  EXPECT_EQ(Stored(RecordKind::kMetadata), (Records{{"k\0k"s, "\1\3\5hello"}}));
  Set("-12");
  EXPECT_EQ(Stored(RecordKind::kMetadata), (Records{{"k\0k"s, "\1\2\3-12"}}));
}

TEST_F(StringTest, ChunkedBytesArePinned) {
  Write(8002, "hi");
  EXPECT_EQ(Stored(RecordKind::kMetadata), (Records{{"k\0k"s, "\x41\1\xc4\x3e\x80\x80\4"}}));
  EXPECT_EQ(Stored(RecordKind::kElement), (Records{{"e\3\1\0\0c\1\2"s, "\0\0hi"s}}));
}

TEST_F(StringTest, JoinedAndSplitBytesArePinned) {
  Set(std::string(kSpanBytes, 'a') + "b");
  EXPECT_EQ(Stored(RecordKind::kMetadata), (Records{{"k\0k"s, "\x41\1\x81\xfa\1\x80\x80\4j"}}));
  EXPECT_TRUE(
      Stored(RecordKind::kElement) ==
      (Records{{"e\3\1\0\0c\0"s, std::string(kSpanBytes, 'a')}, {"e\3\1\0\0c\1\x08"s, "b"}}));
  Write(kChunkBytes, "c");
  EXPECT_EQ(Stored(RecordKind::kMetadata).begin()->second.back(), 'm');
  EXPECT_EQ(Stored(RecordKind::kElement).size(), 9);
}

TEST_F(StringTest, AChunkThatBecomesZeroLosesItsRecord) {
  Write(500'000'000, "x");
  EXPECT_EQ(Stored(RecordKind::kElement).size(), 1);
  Write(500'000'000, "\0"s);
  EXPECT_EQ(Stored(RecordKind::kElement), Records());
}

TEST_F(StringTest, SettingAFewSpansAgainLeavesNothingToReclaim) {
  Set(std::string(5 * kSpanBytes, 'a'));
  Set(std::string(2 * kSpanBytes, 'b'));
  EXPECT_EQ(Stored(RecordKind::kElement).size(), 2);
  EXPECT_EQ(Stored(RecordKind::kGarbage), Records());
}

TEST_F(StringTest, RandomWritesAgreeWithAPlainString) {
  std::mt19937 random(1);
  std::string model;
  for (int step = 0; step < 400; ++step) {
    // Mostly at the edges of chunks and spans.
    const auto position = [&random](size_t spans) {
      const size_t unit = std::array<size_t, 3>{kSpanBytes, kChunkBytes, 300}[random() % 3];
      return random() % (spans * (unit == kSpanBytes ? 1 : 8)) * unit + random() % 4 / 3;
    };
    std::string bytes(position(3), "\0abc"[random() % 4]);
    const size_t zeros = std::min(position(2), bytes.size());
    if (random() % 3 == 0) std::fill_n(bytes.rbegin(), zeros, '\0');
    const size_t offset = random() % 4 == 0 ? model.size() : position(4);
    if (step % 5 == 0) {
      Set(model = bytes);
    } else {
      Write(offset, bytes, step % 2 == 0 ? &String::Write : &String::Update);
      model.resize(std::max(model.size(), offset + bytes.size()));
      model.replace(offset, bytes.size(), bytes);
    }
    Commit([&](Database db) -> Status {
      ASSIGN_OR_RETURN(const String string, String::Open(db, "k"));
      const size_t begin = std::min(position(4), model.size());
      const std::string expected = model.substr(begin, position(2));
      std::string part(expected.size(), '?');
      RETURN_IF_ERROR(string.ReadInto(begin, part));
      EXPECT_TRUE(part == expected && *string.Read(begin, begin + part.size()) == expected);
      return OkStatus();
    });
    ASSERT_TRUE(Value("k") == model) << "step " << step;
    ASSERT_EQ(Verify("k"), OkStatus()) << "step " << step;
  }
}

TEST_F(StringTest, TheBuilderRebuildsWhatIsSent) {
  for (const size_t size : {0, 7, 2048, 2049, 4000, 4001, 8000, 32000, 32001, 3'000'000}) {
    std::string value(size, 'v');
    std::fill_n(value.begin() + size / 3, size / 3, '\0');
    Set(value);
    const auto copy = [&](Database db, Entry& entry) {
      return row_.send(db, "k", entry, *row_.new_builder(db, "copy"));
    };
    ASSERT_EQ(WithEntry("k", copy), OkStatus());
    EXPECT_TRUE(Value("copy") == value) << size;
    EXPECT_EQ(Verify("copy"), OkStatus()) << size;
  }
}

TEST_F(StringTest, VerifyFindsBadElements) {
  const Records bad = {{"c\0"s, ""},
                       {"c\1\1", "ends in zero\0"s},
                       {"c\1\2", "too long"},
                       {"c\1\3", "past the end"},
                       {"c\1\0"s, "padded index"},
                       {"x", "another space"}};
  for (const auto& element : bad) {
    Set("");
    Write(2 * kChunkBytes, "x");
    const auto damage = [&element](Database db, Entry& entry) {
      db.txn().Put(ObjectPrefix(entry.metadata.object).Append(element.first), element.second);
      return OkStatus();
    };
    ASSERT_EQ(WithEntry("k", damage), OkStatus());
    EXPECT_FALSE(Verify("k").ok()) << element.second;
  }
}

TEST_F(StringTest, VerifyFindsAChunkWithinAJoinedSpan) {
  Set(std::string(2 * kSpanBytes, 'a'));
  Write(kSpanBytes + 1, "splits the second span");
  const auto damage = [](Database db, Entry& entry) {
    db.txn().Put(ObjectPrefix(entry.metadata.object).Append("c\1\1"), "x");
    return OkStatus();
  };
  ASSERT_EQ(WithEntry("k", damage), OkStatus());
  EXPECT_FALSE(Verify("k").ok());
}

TEST_F(StringTest, APackedBodyLongerThanASpanIsNotCombined) {
  const std::string body(kSpanBytes + 1, 'x');
  Commit([&](Database db) { return db.Store("k", {.length = body.size(), .body = body}); });
  const Status status = TryCommit([](Database db) {
    const std::string_view sources[] = {"k"};
    return CombineBitmaps(db, BitOperation::kOr, "result", sources).status();
  });
  EXPECT_EQ(status, Damaged("a packed string is too long"));
  Commit([](Database db) { return db.Delete("k").status(); });
}

TEST_F(StringTest, VerifyFindsBadMetadata) {
  for (const Metadata& bad : {Metadata{.length = 2, .body = "abc"},
                              Metadata{.encoding = RedisEncoding::kInt, .length = 3, .body = "abc"},
                              Metadata{.length = 3, .object = ObjectId{kFirstCountedId}}}) {
    Commit([&](Database db) { return db.Store("k", bad); });
    EXPECT_FALSE(Verify("k").ok());
  }
}

}  // namespace
}  // namespace larder
