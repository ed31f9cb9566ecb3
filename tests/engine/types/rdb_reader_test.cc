#include <gtest/gtest.h>

#include "encoding/rdb/reader.h"
#include "engine/types/type_table.h"
#include "tests/engine/types/transcript.h"

namespace larder::rdb {
namespace {

// Pairs of hex digits, and text in single quotes.
std::string Bytes(std::string_view notation) {
  std::string bytes;
  for (size_t i = 0; i < notation.size(); ++i) {
    if (notation[i] == '\'') {
      while (notation[++i] != '\'') bytes += notation[i];
    } else if (notation[i] != ' ') {
      bytes += static_cast<char>(std::stoi(std::string(notation.substr(i++, 2)), nullptr, 16));
    }
  }
  return bytes;
}

std::string File(std::string_view records, std::string_view header = "REDIS0012") {
  return std::string(header) + Bytes(records) + Bytes("ff 0000000000000000");
}

struct Example {
  std::string_view records;
  std::string_view expected;
};

constexpr Example kEncodings[] = {
    {"00 c0 ff c1 0080", "0/-1=string(-32768)"},
    {"00 01'k' c2 ffffff7f", "0/k=string(2147483647)"},
    {"00 4001'k' 81 0000000000000002'hi'", "0/k=string(hi)"},
    {"00 01'k' c3 05 06 01'ab' 4001", "0/k=string(ababab)"},
    {"01 01'k' 02 01'a' 00", "0/k=list(a,,)"},
    {"02 01'k' 01 c0 07", "0/k=set(7,)"},
    {"03 01'k' 03 01'a' 03'1.5' 01'b' fe 01'c' ff", "0/k=zset(a:1.5,b:inf,c:-inf,)"},
    {"04 01'k' 01 01'f' 01'v'", "0/k=hash(f:v,)"},
    {"05 01'k' 01 01'a' 000000000000f83f", "0/k=zset(a:1.5,)"},
    {"09 01'k' 09 01 01'f' 01 02'vxx' ff", "0/k=hash(f:v,)"},
    {"0a 01'k' 19 19000000 13000000 04 00 00 01'a' 03 fd 02 f0 000080 05 c0 0001 ff",
     "0/k=list(a,12,-8388608,256,)"},
    {"0b 01'k' 0c 02000000 02000000 ffff 0500", "0/k=set(-1,5,)"},
    {"0c 01'k' 10 10000000 0d000000 0200 00 01'a' 03 f3 ff", "0/k=zset(a:2,)"},
    {"0d 01'k' 10 10000000 0d000000 0200 00 01'a' 03 f3 ff", "0/k=hash(a:2,)"},
    {"0e 01'k' 01 10 10000000 0d000000 ffff 00 01'a' 03 f3 ff", "0/k=list(a,2,)"},
    {"10 01'k' 0d 0d000000 0200 81'a'02 dfff02 ff", "0/k=hash(a:-1,)"},
    {"11 01'k' 0c 0c000000 0200 81'a'02 0501 ff", "0/k=zset(a:5,)"},
    {"12 01'k' 03 02 07 07000000 0000 ff 01 01'p' 02 09 09000000 0100 0501 ff", "0/k=list(p,5,)"},
    {"14 01'k' 0a 0a000000 0100 81'a'02 ff", "0/k=set(a,)"},
    {"16 01'k' 02 09 01'a' 01'1' 00 01'b' 01'2'", "0/k=hash(a:1@9,b:2,)"},
    {"17 01'k' 0e 0e000000 0300 81'a'02 0101 0901 ff", "0/k=hash(a:1@9,)"},
    {"18 01'k' 6400000000000000 02 03 01'a' 01'1' 00 01'b' 01'2'", "0/k=hash(a:1@102,b:2,)"},
    {"19 01'k' 0900000000000000 0e 0e000000 0300 81'a'02 0101 0001 ff", "0/k=hash(a:1,)"},
    {"0f 01'k' 01 10 0000000000000005 0000000000000000 26 26000000 0f00"
     " 0101 0101 0101 81'f'02 0001  0301 0001 0001 0701 0401  0201 0101 0001 0801 0401 ff"
     " 01 0600 01 01'g' 0600 01 0000000000000006 0000000000000000 0900000000000000 02"
     " 01 01'c' 0a00000000000000 01 0000000000000006 0000000000000000",
     "0/k=stream(6-0 f 8,last 6-0 deleted 0-0 added 1,group g 6-0 1,consumer c 10 10,"
     "pending 6-0 c 9 2,)"},
    {"1a 01'k' 00 00 0600 0000 0000 01 00"
     " 4064 4064 02 01'p' 02 01'a' 0500 01'b' 0600 01'q' 00 02 01",
     "0/k=stream(last 6-0 deleted 0-0 added 1,)"},
    {"1b 01'k' 00 00 0600 0000 0000 01 01 01'g' 0600 01"
     " 01 0000000000000006 0000000000000000 0000000000000000 02"
     " 01 01'c' 0a00000000000000 0900000000000000 00"
     " 01 0000000000000006 0000000000000000 4064 4064 00 00 00",
     "0/k=stream(last 6-0 deleted 0-0 added 1,group g 6-0 1,consumer c 10 9,consumer  0 -1,"
     "pending 6-0  0 2,)"},
    {"fe 03 fb 0101 f4 010203 fd 02000000 f8 05 f9 07 00 01'k' 00 00 01'l' 00",
     "3/k@2000=string() 3/l=string()"},
    {"fc 0500000000000000 02 05'empty' 00 00 01'k' 00", "0/k=string()"},
    {"fa 01'n' c0 40 f5 04'code'", "n:64 library:code"},
};

TEST(RdbReader, ReadsEachEncoding) {
  for (const auto& [records, expected] : kEncodings) {
    EXPECT_EQ(Transcribe(File(records)), std::string(expected) + " end") << records;
    EXPECT_EQ(Transcribe(File(records), 1), std::string(expected) + " end") << records;
  }
}

TEST(RdbReader, NeverFinishesAFileCutAtAnyByte) {
  for (const Example& example : kEncodings) {
    const std::string file = File(example.records);
    for (size_t size = 0; size < file.size(); ++size) {
      const std::string error = Transcribe(file.substr(0, size));
      EXPECT_TRUE(error.starts_with(fmt::format("at offset {}", size))) << error;
      EXPECT_TRUE(error.ends_with("the data ends too early")) << error;
    }
  }
}

TEST(RdbReader, NamesTheCauseOfDamage) {
  constexpr Example kDamage[] = {
      {"00 01'k' 81 7fffffffffffffff", "the data ends too early"},
      {"01 01'k' 81 7fffffffffffffff 81 7fffffffffffffff", "the data ends too early"},
      {"01 01'k' 01 c3 02 80 7fffffff 00'a'", "a compressed string is damaged"},
      {"00 01'k' c3 02 80 7fffffff 2005", "a compressed string is damaged"},
      {"00 01'k' c3 02 80 7fffffff 00'a'", "a compressed string is damaged"},
      {"05 01'k' 01 01'a' 000000000000f87f", "a score is not a number"},
      {"0b 01'k' 0a 02000000 02000000 0100", "an intset is damaged"},
      {"10 01'k' 0a 0a000000 0100 81'a'02 ff", "a listpack is damaged"},
      {"14 01'k' 0a 0a000000 0100 85'a'02 ff", "a listpack is damaged"},
      {"13 01'k' 00 01", "a stream miscounts its entries"},
      {"13 01'k' 00 00 0000 0000 0000 00 01 01'g' 0000 00"
       " 01 0000000000000006 0000000000000000 0900000000000000 02 00",
       "a pending entry has no consumer"},
      {"07 01'k' 81 0420c41461c88000", "module type BCDEFGHIg, and Larder has no modules"},
      {"f7 81 0420c41461c88000", "module type BCDEFGHIg, and Larder has no modules"},
      {"f0", "unknown kind of record 240"},
      {"fe 81 0000000100000000", "the database number 4294967296 is out of range"},
  };
  for (const auto& [records, cause] : kDamage) {
    const std::string error = Transcribe(File(records));
    EXPECT_TRUE(error.ends_with(cause)) << records << " gave " << error;
  }
}

TEST(RdbReader, AnErrorNamesTheOffsetAndQuotesTheKey) {
  EXPECT_EQ(Transcribe(File("30 02'k'1b")),
            R"(at offset 13, in key "k\x1b": unknown kind of record 48)");
}

TEST(RdbReader, ReadsLaterVersionsAndValkeysHashes) {
  EXPECT_EQ(Transcribe(File("00 01'k' 00", "REDIS0013")), "0/k=string() end");
  EXPECT_EQ(Transcribe(File("16 01'k' 02 01'a' 01'1' 0900000000000000 01'b' 01'2' ffffffffffffffff",
                            "VALKEY080")),
            "0/k=hash(a:1@9,b:2,) end");
  EXPECT_TRUE(Transcribe(File("18 01'k'", "VALKEY080")).ends_with("unknown kind of record 24"));
}

TEST(RdbReader, TellsASnapshotByItsHeader) {
  EXPECT_TRUE(LooksLikeSnapshot("REDIS0001 and more"));
  for (const char* start :
       {"", "REDIS001", "REDIS0000", "REDIS00x1", "REDIS-001", "*1\r\n$4\r\nPING"}) {
    EXPECT_FALSE(LooksLikeSnapshot(start)) << start;
  }
}

TEST(RdbReader, LeavesWhatFollowsTheSnapshot) {
  for (const std::string& file : {File("00 01'k' 00"), Bytes("'REDIS0004' ff")}) {
    const std::string stream = file + "PING";
    StringSource source(stream);
    Transcript transcript;
    EXPECT_EQ(ReadSnapshot(RdbCodecs(), source, transcript), OkStatus());
    EXPECT_EQ(source.rest(), "PING");
  }
}

TEST(RdbReader, ExpandsALargeCompressedStringInPieces) {
  constexpr size_t kRepeats = 12000;
  std::string file = Bytes(fmt::format("'REDIS0004' 00 01'k' c3 80{:08x} 80{:08x} 02'abc'",
                                       4 + 3 * kRepeats, 3 + 264 * kRepeats));
  for (size_t i = 0; i < kRepeats; ++i) file += "\xe0\xff\x02";
  file += '\xff';
  std::string expected = "0/k=string(";
  for (size_t i = 0; i <= 88 * kRepeats; ++i) expected += "abc";
  for (const size_t step : {size_t{2}, file.size()}) {
    TrickleSource source(file, step);
    Transcript transcript;
    ASSERT_EQ(ReadSnapshot(RdbCodecs(), source, transcript), OkStatus());
    EXPECT_TRUE(transcript.text == expected + ") end");
    EXPECT_LE(transcript.largest_piece, 1U << 20);
  }
}

}  // namespace

}  // namespace larder::rdb
