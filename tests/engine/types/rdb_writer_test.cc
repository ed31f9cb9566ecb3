#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <vector>

#include "encoding/rdb/payload.h"
#include "encoding/rdb/writer.h"
#include "engine/types/type_table.h"
#include "tests/engine/types/transcript.h"

namespace larder::rdb {
namespace {

using Send = Status (*)(ValueSink& sink, uint64_t size, uint64_t announced);

std::string Sample(uint64_t i) {
  if (i % 3 == 0) return std::to_string((i % 2 == 0 ? 1 : -1) * (int64_t{1} << (i / 3 % 63)));
  return std::string(i % 150, 'x') + std::to_string(i * 0x9e3779b97f4a7c15);
}

Status SendString(ValueSink& sink, uint64_t size, uint64_t announced) {
  RETURN_IF_ERROR(sink.Begin({ValueType::kString, announced * 500}));
  for (uint64_t i = 0; i < size; ++i)
    RETURN_IF_ERROR(sink.StringPiece(std::string(500, static_cast<char>(i))));
  return sink.End();
}

template <ValueType kType>
Status SendCollection(ValueSink& sink, uint64_t size, uint64_t announced) {
  RETURN_IF_ERROR(sink.Begin({kType, announced}));
  for (uint64_t i = 0; i < size; ++i) {
    RETURN_IF_ERROR(kType == ValueType::kHash        ? sink.Field(Sample(i), Sample(i + 1), kNever)
                    : kType == ValueType::kSortedSet ? sink.ScoredMember(Sample(i), 0.1 * i)
                                                     : sink.Element(Sample(i)));
  }
  return sink.End();
}

Status SendExpiringHash(ValueSink& sink, uint64_t size, uint64_t announced) {
  RETURN_IF_ERROR(sink.Begin({ValueType::kHash, announced, UnixMillis{1000}}));
  for (uint64_t i = 0; i < size; ++i) {
    RETURN_IF_ERROR(sink.Field(Sample(i), "v", i % 2 == 0 ? UnixMillis(1000 + i) : kNever));
  }
  return sink.End();
}

struct ListedIds final : OwnedIds {
  StatusOr<uint64_t> Count() const override { return ids.size(); }
  Status ForEach(absl::FunctionRef<Status(StreamId)> visit) const override {
    for (const StreamId id : ids) RETURN_IF_ERROR(visit(id));
    return OkStatus();
  }

  std::vector<StreamId> ids;
};

Status SendStream(ValueSink& sink, uint64_t size, uint64_t announced) {
  const auto id = [](uint64_t i) { return StreamId{1 + i / 3, i % 3 * 5000}; };
  RETURN_IF_ERROR(sink.Begin({ValueType::kStream, announced}));
  for (uint64_t i = 0; i < size; ++i) {
    const std::string value = Sample(i);
    const std::vector<std::string_view> items = {"f", value, "12", ""};
    RETURN_IF_ERROR(sink.StreamEntry(id(i), std::span(items).first(i % 5 == 0 ? 4 : 2)));
  }
  RETURN_IF_ERROR(sink.Stream({id(size), {0, 1}, size + 1, 2}));
  RETURN_IF_ERROR(sink.Group({"busy", id(size), 3}));
  const auto owner = [](uint64_t i) -> std::string_view { return i % 3 == 0 ? "b" : "a"; };
  for (const char* name : {"a", "b", "idle"}) {
    ListedIds owned;
    for (uint64_t i = 0; i < size; ++i) {
      if (owner(i) == name) owned.ids.push_back(id(i));
    }
    RETURN_IF_ERROR(sink.Consumer({name, UnixMillis{7}, UnixMillis{7}, &owned}));
  }
  for (uint64_t i = 0; i < size; ++i)
    RETURN_IF_ERROR(sink.Pending({id(i), owner(i), UnixMillis(i), i}));
  RETURN_IF_ERROR(sink.Group({"new", {}, -1}));
  return sink.End();
}

constexpr Send kSenders[] = {SendString,
                             SendCollection<ValueType::kList>,
                             SendCollection<ValueType::kSet>,
                             SendCollection<ValueType::kHash>,
                             SendCollection<ValueType::kSortedSet>,
                             SendStream,
                             SendExpiringHash};

Status SendSnapshot(SnapshotSink& sink, Send send, uint64_t size, uint64_t announced) {
  RETURN_IF_ERROR(sink.Auxiliary("origin", "test"));
  RETURN_IF_ERROR(sink.FunctionLibrary("code"));
  for (const KeyHeader& key : {KeyHeader{0, "1", UnixMillis{5}}, KeyHeader{70, "k"}}) {
    ASSIGN_OR_RETURN(ValueSink* const value, sink.BeginKey(key));
    RETURN_IF_ERROR(send(*value, size, announced));
  }
  return sink.Finish();
}

StatusOr<std::string> Write(Version version, Send send, uint64_t size, uint64_t announced) {
  std::string file;
  StringSink out(file);
  MemoryScratchSpace scratch;
  SnapshotWriter writer(RdbCodecs(), out, scratch, version);
  RETURN_IF_ERROR(SendSnapshot(writer, send, size, announced));
  return file;
}

TEST(RdbWriter, EachTypeReadsBackWhetherOrNotItsLengthWasKnown) {
  for (const Send send : kSenders) {
    for (const uint64_t size : {1, 2500}) {
      Transcript expected;
      ASSERT_EQ(SendSnapshot(expected, send, size, size), OkStatus());
      for (const uint64_t announced : {size, uint64_t{0}}) {
        const std::string file = Write(Version::kRedis74, send, size, announced).value();
        EXPECT_TRUE(Transcribe(file) == expected.text) << expected.text.substr(0, 60);
      }
    }
  }
}

constexpr size_t kLongName = 400'000;

// Each consumer has one entry, and the last has the first.
Status SendLongNames(ValueSink& sink, uint64_t size, uint64_t /*announced*/) {
  const auto name = [](uint64_t i) { return std::string(kLongName, static_cast<char>('A' + i)); };
  RETURN_IF_ERROR(sink.Begin({ValueType::kStream}));
  RETURN_IF_ERROR(sink.Stream({{size, 0}, {}, size, 1}));
  RETURN_IF_ERROR(sink.Group({"g", {size, 0}, -1}));
  for (uint64_t i = 0; i < size; ++i) {
    ListedIds owned;
    owned.ids = {{size - i, 0}};
    RETURN_IF_ERROR(sink.Consumer({name(i), UnixMillis{7}, UnixMillis{7}, &owned}));
  }
  for (uint64_t i = 1; i <= size; ++i) RETURN_IF_ERROR(sink.Pending({{i, 0}, name(size - i)}));
  return sink.End();
}

TEST(RdbWriter, AGroupsConsumersWaitInTheScratchSpace) {
  struct CountingScratch final : ScratchSpace {
    StatusOr<uint64_t> Append(std::string_view more) override {
      bytes += more.size();
      return memory.Append(more);
    }
    Status Read(uint64_t offset, size_t size, std::string& out) override {
      return memory.Read(offset, size, out);
    }
    void Clear() override {}

    MemoryScratchSpace memory;
    size_t bytes = 0;
  } scratch;
  std::string payload;
  StringSink out(payload);
  PayloadWriter writer(RdbCodecs(), out, scratch);
  const ListedIds none;
  ASSERT_EQ(writer.Begin({ValueType::kStream}), OkStatus());
  ASSERT_EQ(writer.Stream({.groups = 1}), OkStatus());
  ASSERT_EQ(writer.Group({"g"}), OkStatus());
  for (int i = 0; i < 4; ++i) {
    const std::string name(kLongestCompressedString + 1, static_cast<char>('a' + i));
    ASSERT_EQ(writer.Consumer({.name = name, .owned = &none}), OkStatus());
  }
  EXPECT_GE(scratch.bytes, 3 * kLongestCompressedString);
  EXPECT_EQ(writer.End(), OkStatus());
}

TEST(RdbReader, SendsPendingEntriesEarlyRatherThanHoldManyNames) {
  const std::string file = Write(Version::kRedis74, SendLongNames, 8, 8).value();
  std::string text = Transcribe(file);
  const auto same_letter = [](char a, char b) { return a == b && a >= 'A' && a <= 'H'; };
  text.erase(std::unique(text.begin(), text.end(), same_letter), text.end());
  EXPECT_THAT(text, testing::HasSubstr("consumer C 7 7,pending 6-0 C 0 0,pending 7-0 B 0 0,"
                                       "pending 8-0 A 0 0,consumer D 7 7,"));
  EXPECT_THAT(text, testing::HasSubstr("consumer H 7 7,pending 1-0 H 0 0,pending 2-0 G 0 0,)"));
}

TEST(RdbWriter, OnlyTheLaterVersionHoldsFieldExpiry) {
  EXPECT_TRUE(Write(Version::kRedis70, SendStream, 1, 1).value().starts_with("REDIS0010"));
  EXPECT_TRUE(Write(Version::kRedis74, SendExpiringHash, 1, 1).value().starts_with("REDIS0012"));
  EXPECT_FALSE(Write(Version::kRedis70, SendExpiringHash, 1, 1).ok());
}

TEST(RdbWriter, RefusesAValueOfAnotherLengthThanAnnounced) {
  for (const Send send : {SendString, SendCollection<ValueType::kList>}) {
    EXPECT_FALSE(Write(Version::kRedis70, send, 2, 1).ok());
    EXPECT_FALSE(Write(Version::kRedis70, send, 2, 3).ok());
  }
}

TEST(RdbWriter, AChangeToAnyByteAfterTheHeaderIsNoticed) {
  const std::string file = Write(Version::kRedis74, SendStream, 3, 3).value();
  for (size_t i = kHeaderSize; i < file.size(); ++i) {
    std::string changed = file;
    changed[i] ^= 1;
    EXPECT_TRUE(Transcribe(changed).starts_with("at offset")) << i;
  }
}

TEST(RdbPayload, EachTypeReadsBackInTheOldestVersionThatHoldsIt) {
  for (const Send send : kSenders) {
    std::string bytes;
    StringSink out(bytes);
    MemoryScratchSpace scratch;
    PayloadWriter writer(RdbCodecs(), out, scratch);
    Transcript expected;
    Transcript actual;
    ASSERT_EQ(send(writer, 20, 20), OkStatus());
    ASSERT_EQ(send(expected, 20, 20), OkStatus());
    EXPECT_EQ(Payload::Check(bytes).value().ReadValue(RdbCodecs(), actual), OkStatus());
    EXPECT_EQ(actual.text, expected.text);
    EXPECT_EQ(bytes[bytes.size() - 10], send == SendExpiringHash ? 12 : 10);
    for (size_t size = 0; size < bytes.size(); ++size)
      EXPECT_FALSE(Payload::Check(bytes.substr(0, size)).ok()) << size;
  }
}

TEST(RdbPayload, ACollectionWithoutElementsIsDamage) {
  std::string bytes;
  StringSink out(bytes);
  MemoryScratchSpace scratch;
  PayloadWriter writer(RdbCodecs(), out, scratch);
  ASSERT_EQ(SendCollection<ValueType::kSet>(writer, 0, 0), OkStatus());
  Transcript transcript;
  EXPECT_EQ(Payload::Check(bytes).value().ReadValue(RdbCodecs(), transcript),
            Damaged("the value has no elements"));
}

TEST(RdbPayload, FunctionLibrariesReadBack) {
  const std::vector<std::string> libraries = {"first", std::string(300, 'x')};
  const std::string bytes = FunctionLibrariesPayload(libraries);
  EXPECT_EQ(Payload::Check(bytes).value().ReadFunctionLibraries().value(), libraries);
}

}  // namespace

}  // namespace larder::rdb
