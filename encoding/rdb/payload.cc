#include "encoding/rdb/payload.h"

#include "encoding/rdb/crc64.h"
#include "encoding/rdb/input.h"
#include "encoding/rdb/integers.h"
#include "encoding/rdb/output.h"
#include "encoding/rdb/value_reader.h"

namespace larder::rdb {
namespace {

constexpr size_t kVersionSize = 2;
constexpr size_t kChecksumSize = 8;

Status BadFooter() { return Error("DUMP payload version or checksum are wrong"); }

}  // namespace

StatusOr<Payload> Payload::Check(std::string_view bytes) {
  if (bytes.size() < kVersionSize + kChecksumSize) return BadFooter();
  const std::string_view covered = bytes.substr(0, bytes.size() - kChecksumSize);
  if (Crc64(covered) != LittleEndian(bytes.substr(covered.size()))) return BadFooter();
  const std::string_view body = covered.substr(0, covered.size() - kVersionSize);
  const uint64_t version = LittleEndian(covered.substr(body.size()));
  return Payload(body, version >= kFirstValkeyVersion ? Dialect::kValkey : Dialect::kRedis);
}

Status Payload::ReadValue(Codecs codecs, ValueSink& sink,
                          std::function<Status(uint64_t)> reserve) const {
  StringSource source(body_);
  Input input(source, std::move(reserve));
  ValueReader reader(codecs, input, dialect_, [&sink] { return &sink; });
  ASSIGN_OR_RETURN(const uint8_t type, input.Byte());
  RETURN_IF_ERROR(reader.Read(Type{type}));
  // Redis, too, ignores any bytes between the value and the footer.
  return reader.was_empty() ? Damaged("the value has no elements") : OkStatus();
}

StatusOr<std::vector<std::string>> Payload::ReadFunctionLibraries() const {
  StringSource source(body_);
  Input input(source);
  std::vector<std::string> libraries;
  while (input.offset() < body_.size()) {
    ASSIGN_OR_RETURN(const uint8_t kind, input.Byte());
    if (Opcode{kind} != Opcode::kFunctionLibrary) return Error("given type is not a function");
    RETURN_IF_ERROR(input.String(libraries.emplace_back()));
  }
  return libraries;
}

Status PayloadWriter::Begin(const ValueHeader& header) {
  version_ = header.first_field_expiry == kNever ? Version::kRedis70 : Version::kRedis74;
  Prepare(version_, std::nullopt);
  return ValueWriter::Begin(header);
}

Status PayloadWriter::End() {
  RETURN_IF_ERROR(ValueWriter::End());
  std::string version;
  AppendLittleEndian(version, static_cast<uint64_t>(version_), kVersionSize);
  RETURN_IF_ERROR(out_.Write(version));
  return out_.Finish();
}

std::string FunctionLibrariesPayload(std::span<const std::string> libraries) {
  std::string payload;
  for (const std::string& code : libraries) {
    payload.push_back(static_cast<char>(Opcode::kFunctionLibrary));
    AppendString(payload, code);
  }
  AppendLittleEndian(payload, static_cast<uint64_t>(Version::kRedis70), kVersionSize);
  AppendLittleEndian(payload, Crc64(payload), kChecksumSize);
  return payload;
}

}  // namespace larder::rdb
