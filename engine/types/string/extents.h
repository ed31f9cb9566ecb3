#ifndef LARDER_ENGINE_TYPES_STRING_EXTENTS_H_
#define LARDER_ENGINE_TYPES_STRING_EXTENTS_H_

#include <cstdint>
#include <memory>
#include <string_view>

#include "encoding/status.h"
#include "engine/record/record.h"
#include "engine/transaction/cursor.h"
#include "engine/types/string/chunks.h"

namespace larder {

// Walks through what is stored of a range of a string. All that it leaves out is zero.
//
//   while (extents.Next()) Use(extents.offset(), extents.bytes());
//   RETURN_IF_ERROR(extents.status());
//
// It reads record by record, through the hot cache. For a range that is too long for that cache, or
// that turns out to be mostly gaps, it takes a cursor.
class Extents {
 public:
  // Bytes [begin, end) of a packed string, and of a chunked one. Either must outlive it.
  Extents(std::string_view packed, uint64_t begin, uint64_t end)
      : packed_(packed), next_(begin), end_(end) {}
  Extents(const Chunks& chunks, uint64_t begin, uint64_t end)
      : chunks_(&chunks), next_(begin), end_(end) {}

  // False at the end, or after an error, and then bytes() is empty.
  bool Next();
  const Status& status() const { return status_; }

  // An extent is not empty, lies within one span, and lasts until the next call of Next().
  uint64_t offset() const { return offset_; }
  std::string_view bytes() const { return bytes_; }
  // The record in which the bytes lie, if it is at hand.
  const Record& holder() const { return holder_; }

 private:
  // These move to the whole of the next record, which may be empty or begin before next_.
  Status Advance();
  Status LookUp();
  Status StepCursor();
  bool NeedsCursor() const;

  const Chunks* chunks_ = nullptr;
  std::string_view packed_;
  // What is left of the range.
  uint64_t next_;
  uint64_t end_;
  uint64_t records_ = 0;
  uint64_t gaps_ = 0;
  uint64_t prefetched_ = 0;
  std::unique_ptr<Cursor> cursor_;
  Record holder_;
  uint64_t offset_ = 0;
  std::string_view bytes_;
  Status status_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_STRING_EXTENTS_H_
