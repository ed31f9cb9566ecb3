#include "engine/types/string/string.h"

#include <algorithm>
#include <array>

#include "encoding/number.h"

namespace larder {
namespace {

constexpr size_t kMaxEmbstrBytes = 44;
// No longer text is a number.
constexpr uint64_t kMaxNumberText = 2 * kChunkBytes;

RedisEncoding TextEncodingFor(std::string_view value) {
  return value.size() <= kMaxEmbstrBytes ? RedisEncoding::kEmbstr : RedisEncoding::kRaw;
}

// Puts `value` where it belongs, and makes `metadata`, the key's so far, describe it.
Status LayOut(Transaction& txn, std::string_view value, Metadata& metadata) {
  if (value.size() <= kMaxPackedBytes) {
    metadata.object = kNoObject;
    metadata.body = value;
  } else {
    Chunks chunks(txn, metadata);
    RETURN_IF_ERROR(chunks.Replace(value));
    chunks.Describe(metadata);
  }
  metadata.length = value.size();
  return OkStatus();
}

Status SendZeros(uint64_t count, String::Receiver receive) {
  static constexpr std::array<char, kChunkBytes> kZeros = {};
  while (count > 0) {
    const size_t size = std::min(count, kZeros.size());
    RETURN_IF_ERROR(receive({kZeros.data(), size}, Record()));
    count -= size;
  }
  return OkStatus();
}

}  // namespace

StatusOr<String> String::Open(Database db, std::string_view key) {
  ASSIGN_OR_RETURN(std::optional<Entry> entry, db.Find(key, ValueType::kString));
  return StatusOr<String>(absl::in_place, db, key, std::move(entry));
}

Status String::Set(Database db, std::string_view key, std::string_view value,
                   UnixMillis expire_at) {
  Metadata metadata{.encoding = EncodingFor(value), .expire_at = expire_at};
  std::optional<Entry> old;
  if (value.size() > kMaxPackedBytes) {
    ASSIGN_OR_RETURN(old, db.Peek(key));
  }
  if (old && old->metadata.type == ValueType::kString && !db.HasExpired(old->metadata)) {
    metadata.object = old->metadata.object;
    metadata.length = old->metadata.length;
    metadata.body = old->metadata.body;
  }
  RETURN_IF_ERROR(LayOut(db.txn(), value, metadata));
  return db.Store(key, metadata);
}

RedisEncoding String::EncodingFor(std::string_view value) {
  if (value.size() <= kMaxIntText && ParseInt(value)) return RedisEncoding::kInt;
  return TextEncodingFor(value);
}

Status String::Send(uint64_t begin, uint64_t end, Receiver receive) const {
  Extents extents = Scan(begin, end);
  while (extents.Next()) {
    RETURN_IF_ERROR(SendZeros(extents.offset() - begin, receive));
    RETURN_IF_ERROR(receive(extents.bytes(), extents.holder()));
    begin = extents.offset() + extents.bytes().size();
  }
  RETURN_IF_ERROR(extents.status());
  return SendZeros(end - begin, receive);
}

StatusOr<std::string> String::Read(uint64_t begin, uint64_t end) const {
  RETURN_IF_ERROR(txn().Charge((end - begin) / 256));
  std::string bytes(end - begin, '\0');
  Extents extents = Scan(begin, end);
  while (extents.Next()) {
    extents.bytes().copy(&bytes[extents.offset() - begin], extents.bytes().size());
  }
  RETURN_IF_ERROR(extents.status());
  return bytes;
}

Extents String::Scan(uint64_t begin, uint64_t end) const {
  end = std::min(end, size());
  if (metadata_.packed()) return {body(), begin, std::min(end, body().size())};
  return {chunks_, begin, end};
}

Status String::ReadInto(uint64_t begin, std::span<char> out) const {
  if (!metadata_.packed()) return chunks_.Read(begin, out);
  const size_t copied = begin < body().size() ? body().copy(out.data(), out.size(), begin) : 0;
  std::fill_n(out.data() + copied, out.size() - copied, '\0');
  return OkStatus();
}

Status String::Grow(uint64_t length) {
  if (length <= size()) return OkStatus();
  metadata_.length = length;
  if (!metadata_.packed()) return OkStatus();
  if (length <= kMaxPackedBytes) {
    EditBody().resize(length);
    return OkStatus();
  }
  RETURN_IF_ERROR(chunks_.Write(0, body()));
  chunks_.Describe(metadata_);
  edited_.reset();
  return OkStatus();
}

Status String::Write(uint64_t offset, std::string_view bytes) {
  RETURN_IF_ERROR(Grow(offset + bytes.size()));
  if (metadata_.packed()) return WritePacked(offset, bytes);
  RETURN_IF_ERROR(chunks_.Write(offset, bytes));
  chunks_.Describe(metadata_);
  return OkStatus();
}

Status String::Update(uint64_t offset, std::string_view bytes) {
  RETURN_IF_ERROR(Grow(offset + bytes.size()));
  if (metadata_.packed()) return WritePacked(offset, bytes);
  RETURN_IF_ERROR(chunks_.Update(offset, bytes));
  chunks_.Describe(metadata_);
  return OkStatus();
}

Status String::WritePacked(uint64_t offset, std::string_view bytes) {
  if (body().size() != size()) return Damaged("a packed string has the wrong length");
  bytes.copy(EditBody().data() + offset, bytes.size());
  return OkStatus();
}

Status String::Save(std::string_view event, RedisEncoding encoding) {
  metadata_.encoding = encoding;
  return Store(body(), event);
}

Status String::Replace(std::string_view value, RedisEncoding encoding, std::string_view event) {
  RETURN_IF_ERROR(LayOut(txn(), value, metadata_));
  edited_.reset();
  return Save(event, encoding);
}

StatusOr<int64_t> String::Increment(int64_t increment) {
  if (!metadata_.packed()) return NotAnIntegerError();
  const std::optional<int64_t> value = exists() ? ParseInt(body()) : 0;
  if (!value) return NotAnIntegerError();
  ASSIGN_OR_RETURN(const int64_t sum, AddInts(*value, increment));
  char text[kMaxIntText];
  RETURN_IF_ERROR(Replace({text, WriteInt(text, sum)}, RedisEncoding::kInt, "incrby"));
  return sum;
}

StatusOr<std::string> String::IncrementFloat(long double increment) {
  if (size() > kMaxNumberText) return NotAFloatError();
  ASSIGN_OR_RETURN(const std::string text, Read(0, size()));
  const std::optional<long double> value = exists() ? ParseLongDouble(text) : 0;
  if (!value) return NotAFloatError();
  ASSIGN_OR_RETURN(const long double sum, AddFloats(*value, increment));
  std::string result = FormatLongDouble(sum);
  RETURN_IF_ERROR(Replace(result, TextEncodingFor(result), "incrbyfloat"));
  return result;
}

std::string& String::EditBody() { return edited_ ? *edited_ : edited_.emplace(metadata_.body); }

}  // namespace larder
