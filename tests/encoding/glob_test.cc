#include "encoding/glob.h"

#include <gtest/gtest.h>

#include <initializer_list>
#include <random>

namespace larder {
namespace {

using namespace std::string_literals;

using Texts = std::initializer_list<std::string_view>;

void ExpectGlob(std::string_view pattern, Texts matches, Texts others) {
  SCOPED_TRACE(pattern);
  for (const std::string_view text : matches) EXPECT_TRUE(GlobMatches(pattern, text)) << text;
  for (const std::string_view text : others) EXPECT_FALSE(GlobMatches(pattern, text)) << text;
}

TEST(Glob, WildcardsCoverTheWholeText) {
  ExpectGlob("key", {"key"}, {"Key", "ke", "keys"});
  ExpectGlob("k?y", {"key", "k\0y"s}, {"ky", "keey"});
  ExpectGlob("a*bc", {"abc", "abbc", "abcbc"}, {"abcb", "bc"});
  ExpectGlob("a**", {"a", "ab"}, {"ba"});
}

TEST(Glob, TheEmptyTextMatchesOnlyNothingOrOneStar) {
  ExpectGlob("", {""}, {"a"});
  ExpectGlob("*", {"", "a"}, {});
  ExpectGlob("**", {"a"}, {""});
}

TEST(Glob, AClassMatchesOneByte) {
  ExpectGlob("[ac]", {"a", "c"}, {"b", "ac", ""});
  ExpectGlob("[^a-c]", {"d", "^"}, {"a", "b", "c"});
  ExpectGlob("[c-a]", {"a", "b", "c"}, {"d", "-"});
  ExpectGlob("[!a]", {"!", "a"}, {"b"});
  ExpectGlob("[\\]]", {"]"}, {"\\"});
}

TEST(Glob, MalformedClassesAreReadAsRedisReadsThem) {
  ExpectGlob("[]", {}, {"]", "[]"});
  ExpectGlob("[^]", {"a", "]"}, {""});
  ExpectGlob("[", {}, {"["});
  ExpectGlob("[ab", {"a", "b"}, {"[ab"});
  ExpectGlob("[a-]", {"]", "_", "a"}, {"-"});
}

TEST(Glob, ABackslashEscapesUnlessItIsLast) {
  ExpectGlob("\\*", {"*"}, {"a", "\\*"});
  ExpectGlob("\\a", {"a"}, {"\\a"});
  ExpectGlob("a\\", {"a\\"}, {"a"});
}

TEST(Glob, ManyStarsDoNotTakeExponentialTime) {
  std::string pattern;
  for (int i = 0; i < 200; ++i) pattern += "a*";
  ExpectGlob(pattern + "b", {std::string(1000, 'a') + "b"}, {std::string(1000, 'a')});
}

TEST(Glob, AMatchThatWouldTakeQuadraticTimeGivesUp) {
  const std::string text = std::string(200'000, 'a') + "b";
  EXPECT_EQ(TryGlob("*" + std::string(100'000, 'a') + "b", text), std::nullopt);
  EXPECT_EQ(TryGlob("*" + std::string(30, 'a') + "b", text), true);
  EXPECT_EQ(TryGlob(text, text), true);
}

TEST(Glob, ThePrefixEndsAtTheFirstWildcard) {
  EXPECT_EQ(GlobPrefix("user:*:name"), "user:");
  EXPECT_EQ(GlobPrefix("a?"), "a");
  EXPECT_EQ(GlobPrefix("[a]b"), "");
  EXPECT_EQ(GlobPrefix("a\\*b*"), "a*b");
  EXPECT_EQ(GlobPrefix("a\\"), "a\\");
}

TEST(Glob, EveryMatchStartsWithThePrefix) {
  std::mt19937 random(1);
  const auto word = [&random] {
    constexpr std::string_view kAlphabet = "aa*?[]\\";
    std::string text(random() % 5, ' ');
    for (char& c : text) c = kAlphabet[random() % kAlphabet.size()];
    return text;
  };
  for (int i = 0; i < 20000; ++i) {
    const std::string pattern = word();
    const std::string text = word();
    if (!GlobMatches(pattern, text)) continue;
    ASSERT_TRUE(text.starts_with(GlobPrefix(pattern))) << pattern << " on " << text;
  }
}

}  // namespace
}  // namespace larder
