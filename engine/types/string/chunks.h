// The elements of a string that is too long to be packed.
//
//   key    ElementKey(object, 'c'), then the chunk's index with AppendOrdered
//   value  the kChunkBytes from index * kChunkBytes on, without the zero bytes at their end
//
// A chunk that would be empty has no record.

#ifndef LARDER_ENGINE_TYPES_STRING_CHUNKS_H_
#define LARDER_ENGINE_TYPES_STRING_CHUNKS_H_

#include <cstdint>
#include <memory>
#include <string_view>

#include "encoding/ids.h"
#include "encoding/status.h"
#include "engine/record/record.h"
#include "engine/transaction/cursor.h"
#include "engine/transaction/transaction.h"

namespace larder {

// With its key and its header, a full chunk fits a 4 KB allocation and a 4 KB table block.
inline constexpr uint64_t kChunkBytes = 4000;

// Up to this many chunks are handled one by one, through the hot cache, rather than as a range.
inline constexpr uint64_t kFewChunks = 64;

constexpr uint64_t ChunksFor(uint64_t bytes) { return (bytes + kChunkBytes - 1) / kChunkBytes; }

// Puts `bytes` at `offset` in an object that holds a string of `length` bytes so far.
Status WriteChunks(Transaction& txn, ObjectId object, uint64_t length, uint64_t offset,
                   std::string_view bytes);

// Makes `bytes` all of an object that holds a string of `length` bytes so far, without reading it.
Status ReplaceChunks(Transaction& txn, ObjectId object, uint64_t length, std::string_view bytes);

// Checks every element of an object that holds a string of `length` bytes.
Status VerifyChunks(Transaction& txn, ObjectId object, uint64_t length);

// Walks through what is stored of a range of a string. All that it leaves out is zero.
//
//   while (extents.Next()) Use(extents.offset(), extents.bytes());
//   RETURN_IF_ERROR(extents.status());
class Extents {
 public:
  // Bytes [begin, end) of a packed string, and of a chunked one.
  Extents(std::string_view packed, uint64_t begin, uint64_t end);
  Extents(Transaction& txn, ObjectId object, uint64_t begin, uint64_t end);

  // False at the end, or after an error.
  bool Next();
  const Status& status() const { return status_; }

  // An extent is not empty, lies within one chunk, and lasts until the next call of Next(). The
  // offset is zero before the first call.
  uint64_t offset() const { return offset_; }
  std::string_view bytes() const { return bytes_; }

 private:
  StatusOr<bool> NextChunk();

  Transaction* txn_ = nullptr;
  ObjectId object_ = kNoObject;
  std::string_view packed_;
  uint64_t begin_;
  uint64_t end_;
  uint64_t next_index_;
  std::unique_ptr<Cursor> cursor_;
  Record record_;
  uint64_t offset_ = 0;
  std::string_view bytes_;
  Status status_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_STRING_CHUNKS_H_
