#include "encoding/history.h"

#include <gtest/gtest.h>

#include "encoding/frame.h"
#include "encoding/upstream.h"
#include "proto/replication.pb.h"

namespace larder {
namespace {

using std::string_view_literals::operator""sv;

TEST(HistoryTest, HasTheDocumentedBytes) {
  const History history{"new", {{"old", 300}}};
  EXPECT_EQ(HistoryKey().view(), "shistory");
  EXPECT_EQ(EncodeHistory(history), "\x03new\x03old\xac\x02"sv);
  EXPECT_TRUE(DecodeHistory(EncodeHistory(history)).value() == history);
  EXPECT_FALSE(DecodeHistory("\x03new\x03old\xac").ok());
  EXPECT_FALSE(DecodeHistory("").ok());

  const StreamEnd end{300, "checksum"};
  EXPECT_EQ(StreamEndKey().view(), "soffset");
  EXPECT_EQ(EncodeStreamEnd(end),
            "\xac\x02"
            "checksum"sv);
  EXPECT_TRUE(DecodeStreamEnd(EncodeStreamEnd(end)).value() == end);
}

TEST(HistoryTest, IncludesAnEarlierOneOnlyUpToTheFork) {
  const History history = History{"a"}.Fork("b", 100).Fork("c", 200);
  EXPECT_TRUE(history.Includes({"a", 100}, 300));
  EXPECT_FALSE(history.Includes({"a", 101}, 300));
  EXPECT_TRUE(history.Includes({"b", 200}, 300));
  EXPECT_TRUE(history.Includes({"c", 300}, 300));
  EXPECT_FALSE(history.Includes({"c", 301}, 300));
  EXPECT_FALSE(history.Includes({"d", 0}, 300));
  EXPECT_FALSE(History().Includes({}, 0));
}

TEST(HistoryTest, ForgetsAllButSixteenForks) {
  History history{"0"};
  for (int i = 1; i <= 17; ++i) history = history.Fork(std::to_string(i), i);
  EXPECT_TRUE(history.Includes({"1", 2}, 17));
  EXPECT_FALSE(history.Includes({"0", 1}, 17));
}

TEST(HistoryTest, OnlyWhatConcernsOneServerIsLocal) {
  EXPECT_TRUE(IsLocal(UpstreamKey()));
  EXPECT_TRUE(IsLocal(StreamEndKey()));
  EXPECT_TRUE(IsLocal(GarbageKey(ObjectId{kFirstLocalId})));
  EXPECT_TRUE(IsLocal(ElementKey(ObjectId{kFirstLocalId}, 'f')));
  EXPECT_FALSE(IsLocal(ElementKey(ObjectId{kFirstLocalId - 1}, 'f')));
  EXPECT_FALSE(IsLocal(HistoryKey()));
  EXPECT_FALSE(IsLocal(NextIdKey()));
}

TEST(FrameTest, IsReadOnlyWhenWholeAndUnchanged) {
  proto::Heartbeat heartbeat;
  heartbeat.set_offset(5);
  std::string bytes;
  AppendFrame(bytes, FrameType::kHeartbeat, heartbeat);
  EXPECT_EQ(bytes.substr(0, 11), "H\xff\xff\xff\xfd\0\0\0\x02\x08\x05"sv);
  EXPECT_EQ(ReadFrame(bytes + "next").value()->bytes.size(), 19);
  for (size_t i = 0; i < bytes.size(); ++i) {
    EXPECT_FALSE(ReadFrame(bytes.substr(0, i)).value().has_value()) << i;
    std::string changed = bytes;
    changed[i] ^= 1;
    EXPECT_FALSE(ReadFrame(changed).ok()) << i;
  }
}

}  // namespace
}  // namespace larder
