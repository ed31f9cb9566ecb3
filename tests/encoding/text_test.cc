#include "encoding/text.h"

#include <gtest/gtest.h>

namespace larder {
namespace {

using namespace std::string_literals;

using Words = std::vector<std::string>;

TEST(Text, OnlyAsciiLettersHaveACase) {
  EXPECT_EQ(ToLower("@AZ[az\xc4"), "@az[az\xc4");
  EXPECT_EQ(ToUpper("`az{AZ\xe4"), "`AZ{AZ\xe4");
  EXPECT_TRUE(EqualsIgnoreCase("hSet", "HsET"));
  EXPECT_FALSE(EqualsIgnoreCase("[", "{"));
  EXPECT_FALSE(EqualsIgnoreCase("set", "setex"));
}

TEST(Text, QuoteLeavesOnlyPrintableAscii) {
  EXPECT_EQ(Quote(""), "\"\"");
  EXPECT_EQ(Quote("a \"\\\r\n\t\a\b\0\x7f\xff"s), R"("a \"\\\r\n\t\a\b\x00\x7f\xff")");
}

TEST(Text, QuotedSizeIsThatOfTheQuotedText) {
  std::string bytes;
  for (int byte = 0; byte < 256; ++byte) {
    EXPECT_EQ(QuotedSize(bytes), Quote(bytes).size());
    bytes += static_cast<char>(byte);
  }
}

TEST(Text, EveryQuotedByteSplitsBack) {
  std::string bytes;
  for (int byte = 0; byte < 256; ++byte) bytes.push_back(static_cast<char>(byte));
  EXPECT_EQ(SplitWords(Quote(bytes) + " " + Quote("")), (Words{bytes, ""}));
}

TEST(Text, WhiteSpaceSeparatesWords) {
  EXPECT_EQ(SplitWords(" \t\r\n"), Words{});
  EXPECT_EQ(SplitWords("  set\tk  v\r\n"), (Words{"set", "k", "v"}));
}

TEST(Text, FormFeedsAndVerticalTabsAreDataInsideAWord) {
  EXPECT_EQ(SplitWords("\fa\vb 'c'\fd"), (Words{"a\vb", "c", "d"}));
}

TEST(Text, EscapesDependOnTheQuotes) {
  EXPECT_EQ(SplitWords(R"("\x41\xZ1\x4\q\n")"), Words{"AxZ1x4q\n"});
  EXPECT_EQ(SplitWords(R"('it\'s \n "')"), Words{R"(it's \n ")"});
  EXPECT_EQ(SplitWords(R"(a\n b"c d")"), (Words{"a\\n", "bc d"}));
}

TEST(Text, AQuoteMustCloseAndEndItsWord) {
  for (const char* line : {"\"a", "'a", "\"a\"b", "'a''b'", "\"a\\\"", "\"a\\"}) {
    EXPECT_FALSE(SplitWords(line)) << line;
  }
}

}  // namespace
}  // namespace larder
