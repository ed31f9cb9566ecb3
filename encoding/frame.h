// The frame around each message from a primary to a replica, on the wire and in the backlog:
//
//   type (one byte), size (fixed64), the message, XXH3 of all of those (fixed64)
//
// The high half of the size is a check of the low half, which is used before the checksum is there.

#ifndef LARDER_ENCODING_FRAME_H_
#define LARDER_ENCODING_FRAME_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "encoding/status.h"

namespace google::protobuf {
class MessageLite;
}

namespace larder {

// Of the messages in proto/replication.proto. Both sides must have the same.
inline constexpr uint32_t kReplicationProtocol = 1;

// Each is named after its message. Only kGroupPart counts towards the replication offset.
enum class FrameType : char {
  kCheckpointStart = 'C',
  kFilePart = 'F',
  kGroupPart = 'G',
  kHeartbeat = 'H',
  kPublication = 'P',
  kStreamStart = 'S',
};

inline constexpr size_t kFrameChecksumBytes = 8;

void AppendFrame(std::string& out, FrameType type, const google::protobuf::MessageLite& message);

// A view of a frame whose checksum is right.
struct Frame {
  FrameType type() const { return static_cast<FrameType>(bytes.front()); }
  Status Parse(google::protobuf::MessageLite& message) const;

  std::string_view bytes;
};

// The frame at the start of `input`, or nothing if only a part of it is there.
StatusOr<std::optional<Frame>> ReadFrame(std::string_view input);

}  // namespace larder

#endif  // LARDER_ENCODING_FRAME_H_
