#include "encoding/bytes.h"

#include <gtest/gtest.h>

#include <vector>

namespace larder {
namespace {

using namespace std::string_literals;

using Append = void (*)(std::string&, uint64_t);

std::string Encode(Append append, uint64_t value) {
  std::string bytes;
  append(bytes, value);
  return bytes;
}

// The numbers on both sides of every power of two, ascending.
std::vector<uint64_t> Boundaries() {
  std::vector<uint64_t> values = {0, 1};
  for (int bit = 2; bit < 64; ++bit) {
    values.push_back((uint64_t{1} << bit) - 1);
    values.push_back(uint64_t{1} << bit);
  }
  values.push_back(UINT64_MAX);
  return values;
}

void ExpectOnlyWholeEncodingsToReadBack(Append append, uint64_t (ByteReader::*read)()) {
  for (const uint64_t value : Boundaries()) {
    const std::string bytes = Encode(append, value);
    for (size_t size = 0; size <= bytes.size(); ++size) {
      SCOPED_TRACE(std::to_string(size) + " bytes of " + std::to_string(value));
      const bool whole = size == bytes.size();
      ByteReader reader(std::string_view(bytes).substr(0, size));
      EXPECT_EQ((reader.*read)(), whole ? value : 0);
      EXPECT_EQ(reader.ok(), whole);
      EXPECT_TRUE(reader.empty());
    }
  }
}

TEST(Bytes, IntegersHaveTheDocumentedLayout) {
  EXPECT_EQ(Encode(AppendVarint, 127), "\x7f");
  EXPECT_EQ(Encode(AppendVarint, 300), "\xac\x02");
  EXPECT_EQ(Encode(AppendFixed64, 0x0102), "\0\0\0\0\0\0\x01\x02"s);
  EXPECT_EQ(Encode(AppendOrdered, 0), "\0"s);
  EXPECT_EQ(Encode(AppendOrdered, 256), "\x02\x01\0"s);
}

TEST(Bytes, IntegersReadBackAndTruncatedOnesFail) {
  ExpectOnlyWholeEncodingsToReadBack(AppendVarint, &ByteReader::Varint);
  ExpectOnlyWholeEncodingsToReadBack(AppendFixed64, &ByteReader::Fixed64);
  ExpectOnlyWholeEncodingsToReadBack(AppendOrdered, &ByteReader::Ordered);
}

TEST(Bytes, FixedAndOrderedIntegersSortAsNumbers) {
  const std::vector<uint64_t> values = Boundaries();
  for (const Append append : {AppendFixed64, AppendOrdered}) {
    for (size_t i = 1; i < values.size(); ++i) {
      EXPECT_LT(Encode(append, values[i - 1]), Encode(append, values[i])) << values[i];
    }
  }
}

TEST(Bytes, OverlongIntegersFail) {
  const std::string bytes = std::string(10, '\x80') + '\x01';
  ByteReader varint(bytes);
  EXPECT_EQ(varint.Varint(), 0U);
  EXPECT_FALSE(varint.ok());

  ByteReader ordered("\x09zzzzzzzzz");
  EXPECT_EQ(ordered.Ordered(), 0U);
  EXPECT_FALSE(ordered.ok());
}

TEST(Bytes, SizedStringsHoldAnyBytes) {
  std::string bytes;
  AppendSized(bytes, "");
  AppendSized(bytes, "a\0\xff"s);
  bytes += "rest";
  ByteReader reader(bytes);
  EXPECT_EQ(reader.Sized(), "");
  EXPECT_EQ(reader.Sized(), "a\0\xff"s);
  EXPECT_EQ(reader.rest(), "rest");
  EXPECT_TRUE(reader.ok());
}

TEST(Bytes, ASizeBeyondTheEndFailsForGood) {
  const std::string bytes = Encode(AppendVarint, UINT64_MAX) + "abc";
  ByteReader reader(bytes);
  EXPECT_EQ(reader.Sized(), "");
  EXPECT_EQ(reader.Byte(), 0);
  EXPECT_EQ(reader.Bytes(0), "");
  EXPECT_FALSE(reader.ok());
}

}  // namespace
}  // namespace larder
