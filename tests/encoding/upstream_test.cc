#include "encoding/upstream.h"

#include <gtest/gtest.h>

namespace larder {
namespace {

using std::string_view_literals::operator""sv;

constexpr std::string_view kGolden = "\x01\x04host\xeb\x31\x02id\xac\x02\x09"sv;

TEST(UpstreamTest, HasTheDocumentedBytes) {
  const Upstream upstream{{"host", 6379}, true, {"id", 300, 9}};
  EXPECT_EQ(UpstreamKey().view(), "supstream");
  EXPECT_EQ(EncodeUpstream(upstream), kGolden);
  EXPECT_TRUE(DecodeUpstream(kGolden).value() == upstream);
  EXPECT_EQ(EncodeUpstream({.unsynced = true}), "\x02\0\0\0\0\0"sv);
}

TEST(UpstreamTest, RefusesAValueThatIsCutShortTooLongOrOutOfRange) {
  for (size_t size = 0; size < kGolden.size(); ++size) {
    EXPECT_FALSE(DecodeUpstream(kGolden.substr(0, size)).ok()) << size;
  }
  EXPECT_FALSE(DecodeUpstream(std::string(kGolden) + "x").ok());
  EXPECT_FALSE(DecodeUpstream(EncodeUpstream({.primary = {"host", 65536}})).ok());
}

}  // namespace
}  // namespace larder
