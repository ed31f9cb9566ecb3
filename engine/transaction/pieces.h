// Bytes of any length in records of bounded size. RocksDB holds whole records in memory, several at
// a time in each flush and compaction, so no element may be one large record.
//
//   key                   the first kPieceBytes
//   key ordered(index)    each further piece, counted from one; only the last may be shorter
//
// The owner stores the length, and chooses a key that no other key of the object starts with.

#ifndef LARDER_ENGINE_TRANSACTION_PIECES_H_
#define LARDER_ENGINE_TRANSACTION_PIECES_H_

#include <cassert>
#include <cstdint>
#include <memory>
#include <string_view>

#include "encoding/keys.h"
#include "encoding/status.h"
#include "engine/record/record.h"
#include "engine/transaction/transaction.h"

namespace larder {

inline constexpr size_t kPieceBytes = 64 << 10;

constexpr uint64_t PieceCount(uint64_t size) {
  assert(size > 0);
  return (size - 1) / kPieceBytes + 1;
}

// A view, with the memory that it lies in unless that is somebody else's.
struct HeldBytes {
  std::string_view bytes;
  Record holder = {};
  // In place of a record, if the bytes were put together from several.
  std::unique_ptr<char[]> assembled = nullptr;
};

// A failure aborts the transaction.
void WritePieces(Transaction& txn, const RecordKey& key, std::string_view bytes);

// Also accepts one record of all `size` bytes, as format 1 wrote it. A piece that is missing or has
// the wrong length is damage.
StatusOr<HeldBytes> ReadPieces(Transaction& txn, const RecordKey& key, uint64_t size);

// The number of records that hold those bytes. Reads at most the first.
StatusOr<uint64_t> CountPieces(Transaction& txn, const RecordKey& key, uint64_t size);

// Reads nothing.
void DeletePieces(Transaction& txn, const RecordKey& key, uint64_t size);

}  // namespace larder

#endif  // LARDER_ENGINE_TRANSACTION_PIECES_H_
