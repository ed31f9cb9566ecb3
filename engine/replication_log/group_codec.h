#ifndef LARDER_ENGINE_REPLICATION_LOG_GROUP_CODEC_H_
#define LARDER_ENGINE_REPLICATION_LOG_GROUP_CODEC_H_

#include <memory>
#include <string>
#include <string_view>
#include <unordered_map>

#include "absl/functional/function_ref.h"
#include "encoding/frame.h"
#include "encoding/history.h"
#include "encoding/status.h"
#include "engine/record/group.h"

namespace larder {

namespace proto {
class GroupPart;
}

// Turns commit groups into frames and back. It keeps its buffers from one group to the next.
class GroupCodec {
 public:
  GroupCodec();
  ~GroupCodec();

  // Passes on the frames of the group, but for its local records, one at a time.
  using FrameSink = absl::FunctionRef<void(std::string_view frame)>;
  void Encode(const Position& start, const Group& group, FrameSink sink);

  // Adds a frame of type kGroupPart, which must be the one at `offset`, and what it holds to
  // `group`. True if it is the last of its group.
  StatusOr<bool> Decode(const Frame& frame, int64_t offset, Group& group);

 private:
  void Grow(size_t bytes, FrameSink sink);
  void EndFrame(bool continues, FrameSink sink);
  void Recycle(size_t frame_bytes);
  KeyName NameFor(std::string_view key) const;

  std::unique_ptr<proto::GroupPart> part_;
  // While a group of several frames is decoded, the names in its deletions. Its changes and events
  // share them, as they did on the primary.
  std::unordered_map<std::string_view, KeyName> deleted_names_;
  std::string frame_;
  int64_t offset_ = 0;
  uint64_t history_hash_ = 0;
  size_t part_bytes_ = 0;
  size_t carried_bytes_ = 0;
};

}  // namespace larder

#endif  // LARDER_ENGINE_REPLICATION_LOG_GROUP_CODEC_H_
