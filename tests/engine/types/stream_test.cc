#include "engine/types/stream/stream.h"

#include <array>
#include <string>
#include <vector>

#include "encoding/keys.h"
#include "engine/transaction/cursor.h"
#include "engine/types/stream/group_reader.h"
#include "engine/types/stream/stream_row.h"
#include "engine/types/type_table.h"
#include "tests/engine/engine_fixture.h"
#include "tests/engine/types/transcript.h"

namespace larder {
namespace {

using namespace std::string_literals;

class StreamTest : public EngineTest {
 protected:
  void Change(const std::function<Status(Stream&)>& change) {
    Commit([&](Database db) -> Status {
      ASSIGN_OR_RETURN(Stream stream, Stream::Open(db, "s"));
      return change(stream);
    });
  }

  void Add(int count, std::string_view value) {
    Change([&](Stream& stream) -> Status {
      const std::array<std::string_view, 2> pair = {"f", value};
      for (int i = 0; i < count; ++i) RETURN_IF_ERROR(stream.Add({.millis = 5}, pair).status());
      return stream.Save({});
    });
  }

  // Gives all new entries to the consumer "c" of the group "g".
  void Deliver() {
    Change([](Stream& stream) -> Status {
      RETURN_IF_ERROR(ConsumerGroup::Create(stream, {"g"}).status());
      ASSIGN_OR_RETURN(std::optional<ConsumerGroup> group, ConsumerGroup::Find(stream, "g"));
      ASSIGN_OR_RETURN(GroupReader reader, GroupReader::For(*group, "c"));
      const auto ignore = [](const EntryView&) { return OkStatus(); };
      RETURN_IF_ERROR(reader.ReadNew(kUnlimited, /*needs_ack=*/true, ignore).status());
      return reader.Save();
    });
  }

  Entry Stored(std::string_view key = "s") {
    Entry entry;
    Commit([&](Database db) {
      entry = db.Find(key).value().value();
      return OkStatus();
    });
    return entry;
  }

  // The records of the stream's object, by their keys' suffixes.
  std::map<std::string, std::string> Elements() {
    const RecordKey prefix = ObjectPrefix(Stored().metadata.object);
    std::map<std::string, std::string> elements;
    Commit([&](Database db) {
      Cursor cursor(db.txn(), prefix);
      while (cursor.Next()) {
        elements.emplace(cursor.key().substr(prefix.view().size()), cursor.value());
      }
      return cursor.status();
    });
    return elements;
  }

  Status Verify(std::string_view key = "s") {
    const Entry entry = Stored(key);
    return TryCommit([&](Database db) { return kStreamRow.verify(db, key, entry); });
  }

  std::string Transcribe(std::string_view key) {
    const Entry entry = Stored(key);
    rdb::Transcript transcript;
    Commit([&](Database db) { return kStreamRow.send(db, key, entry, transcript); });
    return transcript.text;
  }
};

TEST_F(StreamTest, ASmallStreamWithAGroupIsOneRecordOfTheseBytes) {
  Add(1, "v");
  Deliver();
  const std::string now = "\x80\xd0\x95\xff\xbc\x31";
  const std::string now_plus_one = "\x81\xd0\x95\xff\xbc\x31";
  const std::string id = "\1\5\0"s;
  const std::string header = id + "\0\0"s + "\1" + "\1\1\x1d" + "\2";
  const std::string entries = "\1\0\0\1"s + "\x10" + id + "\1" + "\1f\1v";
  const std::string group_index = "\4\0\0\4"s +                                           //
                                  ("\x26" + "c\1\1c\0\0"s + "\2" + now + now_plus_one) +  //
                                  ("\x12" + "gg\0\0"s + "\1" + id + "\2") +               //
                                  ("\x1e" + "p\1\1"s + id + now + "\1" + "\2" + "c") +    //
                                  ("\x10" + "q\1\1\1\2"s + id);
  const Entry entry = Stored();
  EXPECT_TRUE(entry.metadata.packed());
  EXPECT_EQ(entry.metadata.body, header + "\0\x1a"s + entries + "\x76" + group_index);
}

TEST_F(StreamTest, TheRecentEntriesOfFormat1JoinTheOthersWhenTheyChange) {
  const auto tree_of = [](char millis) { return "\1\0\0\1"s + "\x10\1" + millis + "\0\1\1f\1v"s; };
  Commit([&](Database db) {
    const ObjectId object = db.txn().NewObject();
    db.txn().Put(ElementKey(object, 'd').AppendOrdered(1), tree_of(3));
    const std::string body = "\1\4\0\0\0\2\1\2\x28\0"s + "\x1a" + tree_of(4) + "\1\0"s;
    return db.Store("s",
                    {ValueType::kStream, RedisEncoding::kStream, 2, kNever, kNever, object, body});
  });
  Deliver();
  EXPECT_EQ(Verify(), OkStatus());
  EXPECT_EQ(Elements().size(), 1);
  Add(1, "v");
  EXPECT_EQ(Verify(), OkStatus());
  EXPECT_EQ(Elements().size(), 0);
  Change([](Stream& stream) {
    std::vector<uint64_t> millis;
    const auto note = [&](const EntryView& entry) {
      millis.push_back(entry.id.millis);
      return OkStatus();
    };
    EXPECT_EQ(stream.Read({}, note).status(), OkStatus());
    EXPECT_EQ(millis, (std::vector<uint64_t>{3, 4, 5}));
    return OkStatus();
  });
}

TEST_F(StreamTest, MostAdditionsToALargeStreamWriteOnlyItsSmallMetadata) {
  Add(2000, std::string(50, 'v'));
  Deliver();
  int writes_of_pages = 0;
  for (int i = 0; i < 30; ++i) {
    const auto before = Elements();
    Add(1, std::string(50, 'v'));
    writes_of_pages += Elements() != before;
    EXPECT_LT(Stored().metadata.body.size(), 3000);
  }
  EXPECT_LE(writes_of_pages, 1);
}

TEST_F(StreamTest, AQueueThatHasBeenDrainedHoldsNoElements) {
  Add(1000, "value");
  Deliver();
  EXPECT_GT(Elements().size(), 20);
  Change([](Stream& stream) -> Status {
    ASSIGN_OR_RETURN(std::optional<ConsumerGroup> group, ConsumerGroup::Find(stream, "g"));
    for (uint64_t sequence = 0; sequence < 1000; ++sequence) {
      EXPECT_TRUE(group->DeletePending({5, sequence}).value());
      EXPECT_TRUE(stream.Delete({5, sequence}).value());
    }
    return stream.Save({});
  });
  EXPECT_EQ(Elements().size(), 0);
  EXPECT_EQ(Verify(), OkStatus());
}

TEST_F(StreamTest, WhatIsSentBuildsTheSameStream) {
  for (const int count : {0, 1, 500}) {
    Add(count, "value");
    Add(count / 100, std::string(3000, 'v'));
    Deliver();
    const Entry entry = Stored();
    Commit([&](Database db) {
      return kStreamRow.send(db, "s", entry, *kStreamRow.new_builder(db, "copy"));
    });
    EXPECT_EQ(Transcribe("copy"), Transcribe("s"));
    EXPECT_EQ(Verify("copy"), OkStatus());
  }
  EXPECT_NE(Transcribe("copy").find("pending 5-505 c 1700000000000 1,"), std::string::npos);
}

TEST_F(StreamTest, TheBuilderRefusesWhatNoStreamCouldHold) {
  Commit([](Database db) {
    const std::array<std::string_view, 2> pair = {"f", "v"};
    const std::unique_ptr<ValueSink> builder = kStreamRow.new_builder(db, "s");
    EXPECT_EQ(builder->StreamEntry({2, 0}, pair), OkStatus());
    EXPECT_NE(builder->StreamEntry({2, 0}, pair), OkStatus());
    EXPECT_NE(builder->StreamEntry({3, 0}, {}), OkStatus());
    EXPECT_NE(builder->Stream({.last_id = {1, 0}}), OkStatus());
    EXPECT_EQ(builder->Stream({.last_id = {2, 0}, .groups = 2}), OkStatus());
    EXPECT_NE(builder->Consumer({"c"}), OkStatus());
    EXPECT_EQ(builder->Group({"g"}), OkStatus());
    EXPECT_NE(builder->Pending({{2, 0}, "c"}), OkStatus());
    EXPECT_EQ(builder->Consumer({"c"}), OkStatus());
    EXPECT_NE(builder->Consumer({"c"}), OkStatus());
    EXPECT_EQ(builder->Pending({{2, 0}, "c"}), OkStatus());
    EXPECT_NE(builder->Pending({{2, 0}, "c"}), OkStatus());
    EXPECT_NE(builder->End(), OkStatus());
    EXPECT_NE(builder->Group({"g"}), OkStatus());
    return OkStatus();
  });
}

TEST_F(StreamTest, VerifyFindsAPendingEntryWithoutAConsumer) {
  Add(3, "v");
  Deliver();
  EXPECT_EQ(Verify(), OkStatus());
  Change([](Stream& stream) -> Status {
    RETURN_IF_ERROR(stream.group_index().EraseUnder("c"));
    return stream.Save({});
  });
  EXPECT_EQ(Verify(), Damaged("a pending entry has no consumer"));
}

TEST_F(StreamTest, VerifyFindsAStrayElement) {
  Add(200, "value");
  const ObjectId object = Stored().metadata.object;
  Commit([&](Database db) {
    db.txn().Put(ElementKey(object, 'z'), "stray");
    return OkStatus();
  });
  EXPECT_FALSE(Verify().ok());
}

}  // namespace
}  // namespace larder
