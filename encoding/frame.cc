#include "encoding/frame.h"

#include <google/protobuf/message_lite.h>

#include <limits>

#include "encoding/bytes.h"
#include "encoding/hash_function.h"

namespace larder {
namespace {

constexpr size_t kHeaderBytes = 9;

uint64_t WithCheck(uint32_t size) { return uint64_t{~size} << 32 | size; }

}  // namespace

void AppendFrame(std::string& out, FrameType type, const google::protobuf::MessageLite& message) {
  const size_t start = out.size();
  const size_t size = message.ByteSizeLong();
  out.push_back(static_cast<char>(type));
  AppendFixed64(out, WithCheck(size));
  out.resize(out.size() + size);
  message.SerializeWithCachedSizesToArray(reinterpret_cast<uint8_t*>(&out[start + kHeaderBytes]));
  AppendFixed64(out, HashBytes(std::string_view(out).substr(start)));
}

Status Frame::Parse(google::protobuf::MessageLite& message) const {
  const auto size = static_cast<int>(bytes.size() - kHeaderBytes - kFrameChecksumBytes);
  if (message.ParseFromArray(bytes.data() + kHeaderBytes, size)) return OkStatus();
  return Damaged("a replication message is malformed");
}

StatusOr<std::optional<Frame>> ReadFrame(std::string_view input) {
  if (input.size() < kHeaderBytes) return std::nullopt;
  ByteReader reader(input.substr(1));
  const uint64_t checked_size = reader.Fixed64();
  const auto size = static_cast<uint32_t>(checked_size);
  if (checked_size != WithCheck(size) || size > std::numeric_limits<int>::max()) {
    return Damaged("a replication frame has a wrong size");
  }
  reader.Bytes(size);
  const uint64_t checksum = reader.Fixed64();
  if (!reader.ok()) return std::nullopt;
  if (checksum != HashBytes(input.substr(0, kHeaderBytes + size))) {
    return Damaged("a replication frame has a wrong checksum");
  }
  return Frame{input.substr(0, kHeaderBytes + size + kFrameChecksumBytes)};
}

}  // namespace larder
