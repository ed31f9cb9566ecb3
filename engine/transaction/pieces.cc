#include "engine/transaction/pieces.h"

#include <algorithm>
#include <cassert>
#include <limits>
#include <utility>

#include "engine/cache/hot_cache.h"

namespace larder {
namespace {

static_assert(kPieceBytes >= HotCache::kOversizeBytes, "pieces would flush the hot cache");

RecordKey PieceKey(RecordKey key, uint64_t index) {
  if (index > 0) key.AppendOrdered(index);
  return key;
}

// Keeps a damaged length from asking for endless memory or work. Format 1 has the same bound.
Status CheckSize(uint64_t size) {
  if (size > 0 && size <= std::numeric_limits<uint32_t>::max()) return OkStatus();
  return Damaged("a large element has an impossible length");
}

StatusOr<Record> GetPiece(Transaction& txn, const RecordKey& key, uint64_t index) {
  ASSIGN_OR_RETURN(Record piece, txn.Get(PieceKey(key, index)));
  if (!piece.present()) return Damaged("a piece of a large element is missing");
  return piece;
}

}  // namespace

void WritePieces(Transaction& txn, const RecordKey& key, std::string_view bytes) {
  assert(!bytes.empty());
  // A transaction that is aborted, or has to leave its event loop, copies no more.
  for (uint64_t index = 0; index < PieceCount(bytes.size()) && txn.Charge(0).ok(); ++index) {
    txn.Put(PieceKey(key, index), bytes.substr(index * kPieceBytes, kPieceBytes));
  }
}

StatusOr<HeldBytes> ReadPieces(Transaction& txn, const RecordKey& key, uint64_t size) {
  RETURN_IF_ERROR(CheckSize(size));
  if (size > kPieceBytes) RETURN_IF_ERROR(txn.ReserveForRead(size));
  ASSIGN_OR_RETURN(Record piece, GetPiece(txn, key, 0));
  if (piece.value().size() == size) return HeldBytes{piece.value(), std::move(piece)};

  auto buffer = std::make_unique_for_overwrite<char[]>(size);
  for (uint64_t index = 0; index < PieceCount(size); ++index) {
    if (index > 0) {
      ASSIGN_OR_RETURN(piece, GetPiece(txn, key, index));
    }
    const uint64_t offset = index * kPieceBytes;
    if (piece.value().size() != std::min<uint64_t>(kPieceBytes, size - offset)) {
      return Damaged("a piece of a large element has the wrong length");
    }
    piece.value().copy(buffer.get() + offset, piece.value().size());
  }
  return HeldBytes{{buffer.get(), size}, {}, std::move(buffer)};
}

StatusOr<uint64_t> CountPieces(Transaction& txn, const RecordKey& key, uint64_t size) {
  if (size <= kPieceBytes) return 1;
  ASSIGN_OR_RETURN(const Record first, GetPiece(txn, key, 0));
  return first.value().size() == size ? 1 : PieceCount(size);
}

void DeletePieces(Transaction& txn, const RecordKey& key, uint64_t size) {
  if (Status status = CheckSize(size); !status.ok()) {
    return txn.Abort(std::move(status)).IgnoreError();
  }
  for (uint64_t index = 0; index < PieceCount(size); ++index) txn.Delete(PieceKey(key, index));
}

}  // namespace larder
