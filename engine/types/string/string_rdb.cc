// A string in RDB files and DUMP payloads.

#include <string_view>

#include "encoding/rdb/codec.h"
#include "engine/types/string/string_row.h"

namespace larder {
namespace {

constexpr rdb::Type kPlainString{0};
constexpr rdb::Type kStringRdbTypes[] = {kPlainString};

Status ReadString(rdb::Type /*type*/, rdb::ValueInput& in) {
  return in.ReadBytes(ValueType::kString);
}

class StringRdbWriter final : public ValueSink {
 public:
  explicit StringRdbWriter(rdb::ValueOutput& out) : out_(out) {}

  Status Begin(const ValueHeader& header) override {
    RETURN_IF_ERROR(out_.WriteType(kPlainString));
    return out_.BeginBytes(header.length);
  }
  Status StringPiece(std::string_view bytes) override { return out_.AddBytes(bytes); }
  Status End() override { return out_.EndBytes(); }

 private:
  rdb::ValueOutput& out_;
};

}  // namespace

constinit const rdb::Codec kStringRdbCodec = {
    .value_type = ValueType::kString,
    .types = kStringRdbTypes,
    .read = ReadString,
    .new_writer = rdb::NewWriter<StringRdbWriter>,
};

}  // namespace larder
