#include "engine/types/string/chunks.h"

#include <algorithm>
#include <string>

#include "encoding/bytes.h"
#include "encoding/keys.h"
#include "encoding/metadata.h"

namespace larder {
namespace {

static_assert(kMaxPackedBytes <= kChunkBytes, "a packed string is read as chunk zero");

constexpr char kChunkSpace = 'c';

RecordKey ChunkKey(ObjectId object, uint64_t index) {
  RecordKey key = ElementKey(object, kChunkSpace);
  key.AppendOrdered(index);
  return key;
}

StatusOr<uint64_t> IndexOf(ObjectId object, std::string_view key) {
  ByteReader reader(key.substr(ObjectPrefix(object).view().size()));
  reader.Byte();
  const uint64_t index = reader.Ordered();
  if (key != ChunkKey(object, index).view()) return Damaged("a string has a stray element");
  return index;
}

std::string_view ValueOf(const Record& record) {
  return record.present() ? record.value() : std::string_view();
}

void PutChunk(Transaction& txn, std::string_view key, std::string_view bytes, bool may_exist) {
  bytes = bytes.substr(0, bytes.find_last_not_of('\0') + 1);
  if (!bytes.empty()) {
    txn.Put(key, bytes);
  } else if (may_exist) {
    txn.Delete(key);
  }
}

Status PatchChunk(Transaction& txn, std::string_view key, size_t offset, std::string_view bytes,
                  bool may_exist) {
  Record old;
  if (may_exist) {
    ASSIGN_OR_RETURN(old, txn.Get(key));
  }
  std::string chunk(ValueOf(old));
  chunk.resize(std::max(chunk.size(), offset + bytes.size()));
  chunk.replace(offset, bytes.size(), bytes);
  PutChunk(txn, key, chunk, old.present());
  return OkStatus();
}

}  // namespace

Status WriteChunks(Transaction& txn, ObjectId object, uint64_t length, uint64_t offset,
                   std::string_view bytes) {
  RETURN_IF_ERROR(txn.Charge(bytes.size() / 256));
  while (!bytes.empty()) {
    const uint64_t index = offset / kChunkBytes;
    const uint64_t within = offset % kChunkBytes;
    const std::string_view part = bytes.substr(0, kChunkBytes - within);
    const bool may_exist = index < ChunksFor(length);
    if (within == 0 && (part.size() == kChunkBytes || offset + part.size() >= length)) {
      PutChunk(txn, ChunkKey(object, index), part, may_exist);
    } else {
      RETURN_IF_ERROR(PatchChunk(txn, ChunkKey(object, index), within, part, may_exist));
    }
    RETURN_IF_ERROR(txn.abort_status());
    offset += part.size();
    bytes.remove_prefix(part.size());
  }
  return OkStatus();
}

Status ReplaceChunks(Transaction& txn, ObjectId object, uint64_t length, std::string_view bytes) {
  for (uint64_t index = ChunksFor(bytes.size()); index < ChunksFor(length); ++index) {
    txn.Delete(ChunkKey(object, index));
  }
  return WriteChunks(txn, object, std::min(length, bytes.size()), 0, bytes);
}

Status VerifyChunks(Transaction& txn, ObjectId object, uint64_t length) {
  Cursor cursor(txn, ObjectPrefix(object));
  while (cursor.Next()) {
    ASSIGN_OR_RETURN(const uint64_t index, IndexOf(object, cursor.key()));
    const std::string_view chunk = cursor.value();
    if (chunk.empty() || chunk.size() > kChunkBytes || chunk.back() == '\0') {
      return Damaged("a chunk of a string is malformed");
    }
    if (index >= ChunksFor(length) || index * kChunkBytes + chunk.size() > length) {
      return Damaged("a chunk lies past the end of its string");
    }
  }
  return cursor.status();
}

Extents::Extents(std::string_view packed, uint64_t begin, uint64_t end)
    : packed_(packed), begin_(begin), end_(end), next_index_(0) {}

Extents::Extents(Transaction& txn, ObjectId object, uint64_t begin, uint64_t end)
    : txn_(&txn), object_(object), begin_(begin), end_(end), next_index_(begin / kChunkBytes) {
  if (ChunksFor(end) > next_index_ + kFewChunks) {
    cursor_ = std::make_unique<Cursor>(txn, ChunkKey(object, next_index_),
                                       ChunkKey(object, ChunksFor(end)));
  }
}

bool Extents::Next() {
  while (status_.ok()) {
    const StatusOr<bool> found = NextChunk();
    status_ = found.status();
    if (!found.ok() || !*found) return false;
    if (bytes_.size() > kChunkBytes) status_ = Damaged("a chunk of a string is too long");
    const uint64_t first = std::max(offset_, begin_);
    const uint64_t stop = std::min(offset_ + bytes_.size(), end_);
    if (first >= stop) continue;
    bytes_ = bytes_.substr(first - offset_, stop - first);
    offset_ = first;
    break;
  }
  return status_.ok();
}

// Moves to the whole of the next chunk, which may be empty.
StatusOr<bool> Extents::NextChunk() {
  if (next_index_ >= ChunksFor(end_)) return false;
  if (cursor_ != nullptr) {
    if (!cursor_->Next()) {
      RETURN_IF_ERROR(cursor_->status());
      return false;
    }
    ASSIGN_OR_RETURN(next_index_, IndexOf(object_, cursor_->key()));
    bytes_ = cursor_->value();
  } else if (object_ != kNoObject) {
    ASSIGN_OR_RETURN(record_, txn_->Get(ChunkKey(object_, next_index_)));
    bytes_ = ValueOf(record_);
  } else {
    bytes_ = std::exchange(packed_, {});
  }
  offset_ = next_index_++ * kChunkBytes;
  return true;
}

}  // namespace larder
