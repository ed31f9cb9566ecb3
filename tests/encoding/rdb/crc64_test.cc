#include "encoding/rdb/crc64.h"

#include <gtest/gtest.h>

#include <string>

namespace larder::rdb {
namespace {

TEST(Crc64, GivesTheCheckValueHoweverTheBytesAreCut) {
  const std::string_view bytes = "123456789";
  for (size_t cut = 0; cut <= bytes.size(); ++cut) {
    EXPECT_EQ(Crc64(bytes.substr(cut), Crc64(bytes.substr(0, cut))), 0xe9c6d914c4b8d9caU);
  }
}

// The library takes another path for long runs of bytes.
TEST(Crc64, IsTheSameForALongRunAsForItsBytesOneByOne) {
  std::string bytes;
  uint64_t crc = 0;
  for (int i = 0; i < 1000; ++i) {
    ASSERT_EQ(Crc64(bytes), crc) << i;
    bytes.push_back(static_cast<char>(i * 37));
    crc = Crc64(bytes.substr(i), crc);
  }
}

}  // namespace
}  // namespace larder::rdb
