// From pieces back to the calls of a sink.

#ifndef LARDER_TOOLS_DUMP_FORMATS_PIECE_READER_H_
#define LARDER_TOOLS_DUMP_FORMATS_PIECE_READER_H_

#include <optional>
#include <string>
#include <string_view>

#include "encoding/dump/piece.h"
#include "encoding/snapshot_sink.h"
#include "encoding/status.h"

namespace larder::dump {

// An error if the file is of a version that this program does not know.
Status CheckVersion(const pb::Header& header);

// "<place>, in key <key>: <cause>". `key` may be null.
Status Locate(const Status& cause, std::string_view place, const std::string* key);

// Sends the contents of one value's pieces to a sink, leaving out what they repeat.
class ContentSender {
 public:
  explicit ContentSender(ValueSink& sink) : sink_(sink) {}

  Status Send(const pb::Piece& piece);
  // Ends the value. A stream that came without its state gets that of its entries alone.
  Status End(ValueShape shape);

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

}  // namespace larder::dump

#endif  // LARDER_TOOLS_DUMP_FORMATS_PIECE_READER_H_
