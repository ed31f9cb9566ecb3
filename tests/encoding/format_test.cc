// Pins the bytes of docs/format.md. A change here is a change of the format.

#include <gtest/gtest.h>

#include <string>

#include "encoding/counters.h"
#include "encoding/hash_function.h"
#include "encoding/keys.h"
#include "encoding/metadata.h"

namespace larder {
namespace {

using std::string_view_literals::operator""sv;

TEST(Format, KeysHaveTheirDocumentedBytes) {
  EXPECT_EQ(CountersKey(DatabaseId{0}).view(), "c\0"sv);
  EXPECT_EQ(DatabaseKey(3).view(), "d\1\3"sv);
  EXPECT_EQ(ElementKey(ObjectId{65536}, 'f').view(), "e\3\1\0\0f"sv);
  EXPECT_EQ(FunctionKey("lib").view(), "flib");
  EXPECT_EQ(GarbageKey(ObjectId{65537}).view(), "g\3\1\0\1"sv);
  EXPECT_EQ(MetadataKey(DatabaseId{256}, "key").view(), "k\2\1\0key"sv);
  EXPECT_EQ(NextIdKey().view(), "snext-id");
  EXPECT_EQ(ExpiryKey(DatabaseId{1}, UnixMillis{258}, "key").view(), "x\1\1\0\0\0\0\0\0\1\2key"sv);
}

TEST(Format, AKeyOfAnyLengthParsesBack) {
  for (const size_t size : {0, 100, 117, 118, 119, 5000}) {
    const std::string name(size, '\xff');
    const RecordKey key = ExpiryKey(DatabaseId{7}, UnixMillis{9}, name);
    const std::optional<ParsedKey> parsed = ParseKey(key);
    ASSERT_TRUE(parsed);
    EXPECT_EQ(parsed->id, 7U);
    EXPECT_EQ(parsed->due, UnixMillis{9});
    EXPECT_EQ(parsed->rest, name);
  }
}

TEST(Format, MalformedKeysDoNotParse) {
  for (const std::string_view key : {""sv, "?"sv, "k"sv, "k\2\1"sv, "c\0extra"sv, "x\0short"sv}) {
    EXPECT_FALSE(ParseKey(key)) << key;
  }
}

TEST(Format, PrefixEndCarries) { EXPECT_EQ(PrefixEnd("ka\xff\xff"), "kb"); }

TEST(Format, MetadataHasItsDocumentedBytes) {
  EXPECT_EQ(EncodeMetadataHeader({ValueType::kString, RedisEncoding::kEmbstr, 5}), "\1\3\5");
  const std::string header = EncodeMetadataHeader({ValueType::kHash, RedisEncoding::kHashtable, 300,
                                                   UnixMillis{1}, UnixMillis{2}, ObjectId{65536}});
  EXPECT_EQ(header, "\x72\x07\xac\x02\x01\x02\x80\x80\x04");
  for (size_t size = 0; size < header.size(); ++size) {
    EXPECT_FALSE(DecodeMetadata(header.substr(0, size)).ok()) << size;
  }
  const std::string value = header + "body";
  const Metadata decoded = *DecodeMetadata(value);
  EXPECT_EQ(EncodeMetadataHeader(decoded), header);
  EXPECT_EQ(decoded.body, "body");
}

TEST(Format, AnIndexTimeComesLastAndIsBeforeTheExpiry) {
  const Metadata metadata{.expire_at = UnixMillis{9}, .indexed_early = UnixMillis{5}};
  EXPECT_EQ(EncodeMetadataHeader(metadata), "\x91\1\0\x09\5"sv);
  EXPECT_EQ(DecodeMetadata("\x91\1\0\x09\5"sv)->indexed_at(), UnixMillis{5});
  EXPECT_FALSE(DecodeMetadata("\x91\1\0\x09\x09"sv).ok());
  EXPECT_FALSE(DecodeMetadata("\x81\1\0\5"sv).ok());
}

TEST(Format, CountersHaveTheirDocumentedBytes) {
  const Counters counters{3, 2, (__int128_t{1} << 64) + 5, 1};
  EXPECT_EQ(EncodeCounters(counters), "\3\2\5\1\1");
  EXPECT_TRUE(*DecodeCounters("\3\2\5\1\1") == counters);
}

TEST(Format, TheHashFunctionIsXxh3) { EXPECT_EQ(HashBytes(""), 0x2d06800538d394c2U); }

}  // namespace
}  // namespace larder
