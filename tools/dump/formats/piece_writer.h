#ifndef LARDER_TOOLS_DUMP_FORMATS_PIECE_WRITER_H_
#define LARDER_TOOLS_DUMP_FORMATS_PIECE_WRITER_H_

#include <span>
#include <string_view>

#include "encoding/dump/piece.h"
#include "encoding/snapshot_sink.h"
#include "encoding/status.h"

namespace larder::dump {

// A sink that cuts what it is sent into pieces.
class PieceWriter : public SnapshotSink, private ValueSink {
 public:
  StatusOr<ValueSink*> BeginKey(const KeyHeader& key) final;
  Status Auxiliary(std::string_view /*name*/, std::string_view /*value*/) final {
    return OkStatus();
  }

 private:
  // Each value comes as one piece or several, all but the last of which have `more`.
  virtual Status Write(const pb::Piece& piece, bool is_first) = 0;

  Status Begin(const ValueHeader& header) final;
  Status End() final;
  Status StringPiece(std::string_view bytes) final;
  Status Element(std::string_view element) final;
  Status Field(std::string_view field, std::string_view value, UnixMillis expire_at) final;
  Status ScoredMember(std::string_view member, double score) final;
  Status StreamEntry(StreamId id, std::span<const std::string_view> fields_and_values) final;
  Status Stream(const StreamState& state) final;
  Status Group(const GroupState& group) final;
  Status Consumer(const ConsumerState& consumer) final;
  Status Pending(const PendingState& pending) final;

  Status MakeRoom(size_t bytes);
  StatusOr<pb::Group*> MakeRoomInGroup(size_t bytes);

  pb::Piece piece_;
  size_t bytes_ = 0;
  bool is_first_ = true;
  // The latest group, without its consumers and pending entries.
  pb::Group group_;
};

}  // namespace larder::dump

#endif  // LARDER_TOOLS_DUMP_FORMATS_PIECE_WRITER_H_
