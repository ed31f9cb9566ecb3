#include "engine/types/string/string_row.h"

#include <string>

#include "engine/types/string/string.h"

namespace larder {
namespace {

Status Send(Database db, std::string_view key, const Entry& entry, ValueSink& sink) {
  const String string(db, key, entry);
  RETURN_IF_ERROR(sink.Begin({ValueType::kString, string.size()}));
  RETURN_IF_ERROR(db.txn().Charge(string.size() / 256));
  const auto pass_on = [&sink](std::string_view piece, const Record& /*holder*/) {
    return sink.StringPiece(piece);
  };
  RETURN_IF_ERROR(string.Send(0, string.size(), pass_on));
  return sink.End();
}

// Gathers whole spans, so that each is written once however small the pieces are.
class StringBuilder final : public ValueSink {
 public:
  StringBuilder(Database db, std::string_view key) : string_(db, key, std::nullopt) {}

  Status Begin(const ValueHeader& /*header*/) override { return OkStatus(); }

  Status StringPiece(std::string_view bytes) override {
    while (!bytes.empty()) {
      if (span_.size() == kSpanBytes) RETURN_IF_ERROR(Flush());
      const std::string_view part = bytes.substr(0, kSpanBytes - span_.size());
      span_ += part;
      bytes.remove_prefix(part.size());
    }
    return OkStatus();
  }

  Status End() override {
    if (string_.size() == 0) return string_.Replace(span_, String::EncodingFor(span_), {});
    RETURN_IF_ERROR(Flush());
    return string_.Save({});
  }

 private:
  Status Flush() {
    RETURN_IF_ERROR(string_.Write(string_.size(), span_));
    span_.clear();
    return OkStatus();
  }

  String string_;
  std::string span_;
};

std::unique_ptr<ValueSink> NewBuilder(Database db, std::string_view key) {
  return std::make_unique<StringBuilder>(db, key);
}

Status Verify(Database db, std::string_view /*key*/, const Entry& entry) {
  const Metadata& metadata = entry.metadata;
  if (metadata.packed() != (metadata.length <= kMaxPackedBytes) ||
      (metadata.packed() && metadata.body.size() != metadata.length)) {
    return Damaged("a string's layout does not fit its length");
  }
  const RedisEncoding whole = String::EncodingFor(metadata.body);
  const bool is_short = metadata.packed() && whole != RedisEncoding::kRaw;
  if (metadata.encoding != RedisEncoding::kRaw &&
      !(is_short && (metadata.encoding == whole || metadata.encoding == RedisEncoding::kEmbstr))) {
    return Damaged("a string's encoding does not fit its bytes");
  }
  if (metadata.element_expiry != kNever) return Damaged("a string has an expiry for its elements");
  return metadata.packed() ? OkStatus() : Chunks(db.txn(), metadata).Verify(metadata);
}

constexpr EncodingName kStringEncodings[] = {
    {RedisEncoding::kRaw, "raw"},
    {RedisEncoding::kInt, "int"},
    {RedisEncoding::kEmbstr, "embstr"},
};

}  // namespace

constinit const TypeRow kStringRow = {
    .type = ValueType::kString,
    .name = "string",
    .encodings = kStringEncodings,
    .event_class = kStringEvent,
    .may_be_empty = true,
    .shape = ValueShape::kBytes,
    .rdb_codec = &kStringRdbCodec,
    .resp_codec = &kStringRespCodec,
    .send = Send,
    .new_builder = NewBuilder,
    .verify = Verify,
};

}  // namespace larder
