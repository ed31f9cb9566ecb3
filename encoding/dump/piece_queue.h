#ifndef LARDER_ENCODING_DUMP_PIECE_QUEUE_H_
#define LARDER_ENCODING_DUMP_PIECE_QUEUE_H_

#include <cstddef>
#include <cstdint>
#include <deque>

#include "absl/functional/function_ref.h"
#include "encoding/byte_stream.h"
#include "encoding/dump/piece.h"
#include "encoding/status.h"

namespace larder::dump {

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

#endif  // LARDER_ENCODING_DUMP_PIECE_QUEUE_H_
