// Values of any size as Pieces of a bounded size, and back. A format then needs to know only how to
// write and read one piece.

#ifndef LARDER_TOOLS_DUMP_FORMATS_PIECES_H_
#define LARDER_TOOLS_DUMP_FORMATS_PIECES_H_

#include <deque>
#include <optional>
#include <string>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "encoding/byte_stream.h"
#include "encoding/snapshot_sink.h"
#include "encoding/status.h"
#include "proto/dump.pb.h"

namespace larder::dump {

namespace pb = proto::dump;

// A piece ends with the element that takes it past this, counting kElementBytes for each.
inline constexpr size_t kPieceBytes = 512 << 10;
inline constexpr size_t kElementBytes = 32;

// The two enumerations have the same numbers.
inline ValueType TypeOf(const pb::Piece& piece) { return static_cast<ValueType>(piece.type()); }
inline pb::Type ToProto(ValueType type) { return static_cast<pb::Type>(type); }

template <typename Message>
UnixMillis ExpiryOf(const Message& message) {
  return message.has_expire_at() ? UnixMillis{message.expire_at()} : kNever;
}

inline StreamId IdOf(const pb::StreamId& id) { return {id.millis(), id.sequence()}; }
void SetId(StreamId id, pb::StreamId& out);
// From "<millis>-<sequence>".
Status ParseId(std::string_view text, pb::StreamId& out);

// An error if the file is of a version that this program does not know.
Status CheckVersion(const pb::Header& header);

// Empties a piece of everything but its key and a stream's state, so that the value's next piece
// can be put in it.
void ClearContents(pb::Piece& piece);

// "<place>, in key <key>: <cause>". `key` may be null.
Status Locate(const Status& cause, std::string_view place, const std::string* key);

// Sends the contents of one value's pieces to a sink, leaving out what they repeat.
class ContentSender {
 public:
  explicit ContentSender(ValueSink& sink) : sink_(sink) {}

  Status Send(const pb::Piece& piece);
  // Ends the value. A stream that came without its state gets that of its entries alone.
  Status End(ValueType type);

 private:
  Status SendStream(const pb::Piece& piece);
  Status SendGroup(const pb::Group& group, bool may_continue);

  ValueSink& sink_;
  StreamState implied_state_;
  bool state_is_sent_ = false;
  std::optional<std::string> group_;
};

// Joins pieces, which it does not trust, into keys.
class PieceReader {
 public:
  explicit PieceReader(SnapshotSink& sink) : sink_(sink) {}

  Status AddPiece(const pb::Piece& piece);
  Status AddLibrary(std::string_view code);
  // An error if a value awaits another piece.
  Status CheckBetweenKeys() const;
  // For an error's message: the key of such a value, or else that of `latest`, or null.
  const std::string* KeyToBlame(const pb::Record& latest) const;

 private:
  Status BeginKey(const pb::Piece& piece);

  SnapshotSink& sink_;
  pb::Piece head_;
  std::optional<ContentSender> contents_;
};

// Pieces put aside for later.
class PieceQueue {
 public:
  explicit PieceQueue(ScratchSpace& scratch) : scratch_(scratch) {}

  Status Push(const pb::Piece& piece);
  // Visits them in order, and forgets them.
  Status Drain(absl::FunctionRef<Status(pb::Piece&)> visit);

 private:
  struct Extent {
    uint64_t offset;
    size_t size;
  };

  ScratchSpace& scratch_;
  std::deque<Extent> extents_;
};

}  // namespace larder::dump

#endif  // LARDER_TOOLS_DUMP_FORMATS_PIECES_H_
