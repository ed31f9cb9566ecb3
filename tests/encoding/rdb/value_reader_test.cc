#include "encoding/rdb/value_reader.h"

#include <gtest/gtest.h>

#include <cstdint>
#include <string>

#include "encoding/discarding_sink.h"
#include "encoding/rdb/output.h"

namespace larder::rdb {
namespace {

// "ReJSON-RL", without a version.
constexpr uint64_t kJsonId = 0x45e25238df912c00;

Status ReadModuleValue(uint64_t id) {
  const Codec codec = {
      .module = "ReJSON-RL", .read = [](Type /*type*/, ValueInput& in) -> Status {
        RETURN_IF_ERROR(in.input().String(in.first()));
        return Error(in.first() + " in version " + std::to_string(in.module_version()));
      }};
  const Codec* const codecs[] = {&codec};
  std::string bytes;
  AppendLength(bytes, id);
  AppendString(bytes, "text");
  StringSource source(bytes);
  Input input(source);
  DiscardingSink sink;
  return ValueReader(codecs, input, Dialect::kRedis, [&sink] { return &sink; }).Read(Type::kModule);
}

TEST(RdbValueReader, GivesAModulesValueToTheCodecOfItsName) {
  EXPECT_EQ(ReadModuleValue(kJsonId + 3), Error("text in version 3"));
}

TEST(RdbValueReader, NamesAModuleThatNoCodecReads) {
  EXPECT_EQ(ReadModuleValue(kJsonId + 1024),
            Damaged("data of the module type ReJSON-RM, and Larder has no modules"));
}

}  // namespace

}  // namespace larder::rdb
