#include "encoding/number.h"

#include <gtest/gtest.h>

#include <bit>
#include <cfloat>
#include <cmath>
#include <random>

namespace larder {
namespace {

using namespace std::string_literals;

TEST(Number, IntegersParseOverTheWholeRange) {
  EXPECT_EQ(ParseInt("0"), 0);
  EXPECT_EQ(ParseInt("-10"), -10);
  EXPECT_EQ(ParseInt("9223372036854775807"), INT64_MAX);
  EXPECT_EQ(ParseInt("-9223372036854775808"), INT64_MIN);
}

TEST(Number, OnlyCanonicalIntegersParse) {
  for (const char* text : {"", "-", "+1", "01", "-0", "-01", " 1", "1 ", "1.0", "1e3", "0x1",
                           "9223372036854775808", "-9223372036854775809"}) {
    EXPECT_FALSE(ParseInt(text)) << text;
  }
  EXPECT_FALSE(ParseInt("1\0"s));
}

TEST(Number, FloatsParseInEveryFormOfC) {
  const std::pair<const char*, double> cases[] = {
      {"+1.5", 1.5}, {".5", 0.5},  {"5.", 5},          {"007", 7},
      {"1E3", 1000}, {"0x10", 16}, {"+inf", HUGE_VAL}, {"-Infinity", -HUGE_VAL}};
  for (const auto& [text, value] : cases) {
    EXPECT_EQ(ParseDouble(text), value) << text;
    EXPECT_EQ(ParseLongDouble(text), value) << text;
  }
  EXPECT_TRUE(std::signbit(ParseDouble("-0").value()));
  EXPECT_EQ(ParseDouble("5e-324"), DBL_TRUE_MIN);
}

TEST(Number, FloatsRefuseNanSpacesAndWhatIsOutOfRange) {
  for (const char* text : {"", "nan", " 1", "1 ", "1,5", "1e", ".", "1e5000", "1e-5000"}) {
    EXPECT_FALSE(ParseDouble(text)) << text;
    EXPECT_FALSE(ParseLongDouble(text)) << text;
  }
  EXPECT_FALSE(ParseDouble("1\0"s));
  EXPECT_FALSE(ParseDouble("1e309"));
  EXPECT_TRUE(ParseLongDouble("1e309"));
}

TEST(Number, OnlyLongDoublesHaveALengthLimit) {
  const std::string text = "1." + std::string(5118, '0');
  EXPECT_EQ(ParseDouble(text), 1);
  EXPECT_FALSE(ParseLongDouble(text));
  EXPECT_EQ(ParseLongDouble(text.substr(0, 5119)), 1);
}

TEST(Number, DoublesPrintAsRedisPrintsScores) {
  for (const char* text : {"0",
                           "-0",
                           "inf",
                           "-inf",
                           "3",
                           "-2.5",
                           "0.1",
                           "0.30000000000000004",
                           "0.000001",
                           "1e-7",
                           "0.001234567",
                           "1.234567e-4",
                           "12345.678901",
                           "1.23456789012e+4",
                           "1000000000000000000",
                           "4611686018427387904",
                           "5e+18",
                           "9223372036854776000",
                           "1e+100",
                           "5e-324",
                           "1.7976931348623157e+308"}) {
    EXPECT_EQ(FormatDouble(ParseDouble(text).value()), text);
  }
}

TEST(Number, EveryDoubleReadsBackFromItsText) {
  std::mt19937_64 random(1);
  for (int i = 0; i < 20000; ++i) {
    const auto bits = std::bit_cast<double>(random());
    const double everyday = std::ldexp(static_cast<double>(random()), i % 120 - 100);
    for (const double value : {bits, everyday}) {
      if (std::isnan(value)) continue;
      ASSERT_EQ(ParseDouble(FormatDouble(value)), value) << FormatDouble(value);
    }
  }
}

TEST(Number, LongDoublesPrintWithoutExponentOrTrailingZeros) {
  EXPECT_EQ(FormatLongDouble(AddFloats(10.50L, 0.1L).value()), "10.6");
  EXPECT_EQ(FormatLongDouble(5200), "5200");
  EXPECT_EQ(FormatLongDouble(1e20L), "100000000000000000000");
  EXPECT_EQ(FormatLongDouble(1e-17L), "0.00000000000000001");
  EXPECT_EQ(FormatLongDouble(-1e-18L), "0");
  EXPECT_EQ(ParseLongDouble(FormatLongDouble(-LDBL_MAX)), -LDBL_MAX);
}

TEST(Number, SumsThatCannotBeStoredAreErrors) {
  EXPECT_EQ(AddInts(INT64_MAX, INT64_MIN).value(), -1);
  EXPECT_EQ(MessageOf(AddInts(INT64_MAX, 1).status()), "increment or decrement would overflow");
  EXPECT_FALSE(AddInts(INT64_MIN, -1).ok());
  EXPECT_EQ(MessageOf(AddFloats(LDBL_MAX, LDBL_MAX).status()),
            "increment would produce NaN or Infinity");
  EXPECT_FALSE(AddFloats(HUGE_VALL, -HUGE_VALL).ok());
}

}  // namespace
}  // namespace larder
