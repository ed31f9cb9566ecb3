// The elements of a string that is too long to be packed. The string is cut into chunks, and eight
// chunks make a span.
//
//   key    ElementKey(object, 'c'), then a chunk's index with AppendOrdered
//   value  that chunk, or the whole of the span that it starts, without the zero bytes at the end
//
// A record that would be empty is left out. A span that is written whole is *joined*: it takes one
// record, which is cheap to store and to send. The first change to a part of it splits it into
// chunks, so that this change and the later ones each copy little.

#ifndef LARDER_ENGINE_TYPES_STRING_CHUNKS_H_
#define LARDER_ENGINE_TYPES_STRING_CHUNKS_H_

#include <cstdint>
#include <span>
#include <string_view>

#include "encoding/ids.h"
#include "encoding/keys.h"
#include "encoding/metadata.h"
#include "encoding/status.h"
#include "engine/record/record.h"
#include "engine/transaction/transaction.h"

namespace larder {

// With its key and its header, a full chunk fits a 4 KB allocation and a 4 KB table block.
inline constexpr uint64_t kChunkBytes = 4000;
inline constexpr uint64_t kSpanBytes = 8 * kChunkBytes;

// Whether a string of this length that gets a new value should keep its object. That leaves nothing
// to reclaim, but the transaction must then hold all that it writes.
bool IsRewrittenInPlace(const Transaction& txn, uint64_t length);

class Chunks {
 public:
  // Bytes [begin, end) of the string, which are bytes() followed by zeros.
  struct Part {
    std::string_view bytes() const { return record.present() ? record.value() : ""; }

    uint64_t begin = 0;
    uint64_t end = 0;
    Record record = {};
  };

  // Those of the string that has this metadata. A packed one has none until the first write.
  Chunks(Transaction& txn, const Metadata& metadata);
  // Sets the object and the body.
  void Describe(Metadata& metadata) const;

  // For a few bytes: it reads each chunk by itself, and remembers the last one.
  Status Read(uint64_t offset, std::span<char> out) const;

  Status Write(uint64_t offset, std::string_view bytes);
  // The same, but it reads what is there, and leaves alone the chunks that would not change.
  Status Update(uint64_t offset, std::string_view bytes);
  // Makes `bytes` the whole string, perhaps under a new object, without reading the old one.
  Status Replace(std::string_view bytes);

  // Checks every element, and the body of the string's `metadata`.
  Status Verify(const Metadata& metadata) const;

  // The rest is for Extents.

  Transaction& txn() const { return *txn_; }
  // The key of the chunk that has the byte at `offset`.
  RecordKey KeyAt(uint64_t offset) const;
  // Where a record that has that byte may start, at the earliest.
  uint64_t EarliestStart(uint64_t offset) const;
  // Where the bytes of a stored record start, unless it cannot be one of this string.
  StatusOr<uint64_t> OffsetOf(std::string_view key, std::string_view value) const;
  // The part that has the byte at `offset`.
  StatusOr<Part> Load(uint64_t offset) const;
  // Has the disk fetch the first records of bytes [begin, end) together, unless they are hot. Gives
  // the offset after those.
  uint64_t Prefetch(uint64_t begin, uint64_t end) const;

 private:
  Status CheckSize(uint64_t offset, std::string_view value) const;
  // What is stored from `offset` to the end of its record. It lasts until the next call or write.
  StatusOr<std::string_view> StoredFrom(uint64_t offset) const;
  StatusOr<bool> Holds(uint64_t offset, std::string_view bytes) const;
  // Whether so many bytes leave nothing of the chunk or the span that starts at `offset`.
  bool Covers(uint64_t offset, uint64_t size, uint64_t unit) const;
  Status WriteWithinChunk(uint64_t offset, std::string_view bytes);
  void Split(const Part& span);
  void Put(uint64_t offset, std::string_view bytes, bool may_exist);

  Transaction* txn_;
  ObjectId object_;
  // Nothing is stored from here on.
  uint64_t length_;
  // Whether a record may be longer than a chunk, and whether one may start within a span.
  bool has_joined_;
  bool has_split_;
  mutable Part recent_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_STRING_CHUNKS_H_
