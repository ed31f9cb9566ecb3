#include "encoding/dump/piece_queue.h"

#include <string>

namespace larder::dump {

Status PieceQueue::Push(const pb::Piece& piece) {
  const std::string bytes = piece.SerializeAsString();
  ASSIGN_OR_RETURN(const uint64_t offset, scratch_.Append(bytes));
  extents_.push_back({offset, bytes.size()});
  return OkStatus();
}

Status PieceQueue::Drain(absl::FunctionRef<Status(pb::Piece&)> visit) {
  std::string bytes;
  pb::Piece piece;
  for (; !extents_.empty(); extents_.pop_front()) {
    RETURN_IF_ERROR(scratch_.Read(extents_.front().offset, extents_.front().size, bytes));
    if (!piece.ParseFromString(bytes)) return Damaged("a scratch file is damaged");
    RETURN_IF_ERROR(visit(piece));
  }
  scratch_.Clear();
  return OkStatus();
}

}  // namespace larder::dump
