#include "encoding/patch.h"

#include <gtest/gtest.h>

#include <random>

#include "encoding/patch_log.h"

namespace larder {
namespace {

using namespace std::string_view_literals;

std::string PatchOf(std::string_view base, std::string_view value) {
  std::string patch;
  AppendPatch(patch, base, value);
  return patch;
}

class PatchTest : public testing::Test {
 protected:
  std::string Bytes(size_t size, unsigned alphabet = 256) {
    std::string bytes(size, 0);
    for (char& byte : bytes) byte = static_cast<char>(random_() % alphabet);
    return bytes;
  }

  std::string Edited(std::string value, unsigned alphabet) {
    for (uint64_t edits = random_() % 4; edits > 0; --edits) {
      const size_t removed = random_() % 3 == 0 ? 0 : random_() % 60;
      const size_t added = random_() % 2 == 0 ? removed : random_() % 60;
      value.replace(random_() % (value.size() + 1), removed, Bytes(added, alphabet));
    }
    return value;
  }

  std::mt19937_64 random_{1};
};

TEST_F(PatchTest, TheBytesAreThoseOfTheFormat) {
  EXPECT_EQ(PatchOf("0123456789-abcdefghij", "0123456789+++abcdefghij").substr(4),
            "\x15\x00\x06+++\x15\x0b"sv);
  EXPECT_EQ(PatchOf("", "123456789"),
            "\x83\x92\x06\xe3\x12"
            "123456789"sv);
  std::string entries;
  AppendLogEntry(entries, {LogEntry::Kind::kDeleted, "ka"});
  AppendLogEntry(entries, {LogEntry::Kind::kValue, "kb", "v"});
  EXPECT_EQ(entries, "\x09ka\x0akb\x01v"sv);
  EXPECT_EQ(PatchLogKey(258).view(), "l\2\1\2"sv);
  EXPECT_EQ(EncodeAppliedMark({5, {{9, "kb"}}}), "\5\x09\2kb"sv);
}

TEST_F(PatchTest, ASeriesOfPatchesAndTheirCompositionGiveTheLastValue) {
  for (int round = 0; round < 400; ++round) {
    const unsigned alphabet = round % 2 == 0 ? 2 : 256;
    const std::string base = Bytes(random_() % 1500, alphabet);
    std::string value = base;
    std::string composed = PatchOf(base, base);
    for (int step = 0; step < 12; ++step) {
      const std::string next = Edited(value, alphabet);
      const std::string patch = PatchOf(value, next);
      ASSERT_EQ(ApplyPatch(patch, value), next);
      composed = ComposePatches(composed, patch).value_or("");
      ASSERT_EQ(ApplyPatch(composed, base), next);
      value = next;
    }
  }
}

TEST_F(PatchTest, ItsSizeIsThatOfTheChange) {
  const std::string items = Bytes(2000);
  const std::string item = Bytes(40);
  const std::string base = "\1" + items;
  for (const std::string& value :
       {"\2" + items + item, "\2" + item + items, "\2" + items.substr(40) + item,
        "\2" + items.substr(0, 700) + item + items.substr(700, 900) + items.substr(1640)}) {
    EXPECT_LT(PatchOf(base, value).size(), 64U);
  }
}

TEST_F(PatchTest, ItFitsNoOtherBase) {
  const std::string base = Bytes(300);
  const std::string patch = PatchOf(base, base + "more");
  std::string other = base;
  other[150] ^= 1;
  EXPECT_EQ(ApplyPatch(patch, other), std::nullopt);
  EXPECT_EQ(ApplyPatch(patch, base.substr(1)), std::nullopt);
  EXPECT_EQ(ComposePatches(PatchOf(base, "short"), patch), std::nullopt);
  for (size_t size = 0; size < patch.size(); ++size) {
    EXPECT_EQ(ApplyPatch(patch.substr(0, size), base), std::nullopt);
  }
}

TEST(AppliedMark, ARoundAfterACrashDoesNotUncoverWhatTheFormerHadWritten) {
  AppliedMark mark;
  mark.Advance({10, "m"});
  mark.Advance({20, "c"});
  EXPECT_TRUE(mark.Covers(9, "m"));
  EXPECT_FALSE(mark.Covers(10, "m"));
  EXPECT_FALSE(mark.Covers(9, "n"));
  EXPECT_TRUE(mark.Covers(19, "c"));
  EXPECT_EQ(DecodeAppliedMark(EncodeAppliedMark(mark)).value_or(AppliedMark()), mark);
  mark.Advance({20, "m"});
  EXPECT_EQ(mark.rounds.size(), 1U);
}

}  // namespace
}  // namespace larder
