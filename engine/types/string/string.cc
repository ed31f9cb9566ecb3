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

// Puts `value` where it belongs, and makes `metadata`, the key's so far, describe it. A string of a
// few chunks is rewritten in place, which spares frequent SETs an object to reclaim for each.
Status LayOut(Transaction& txn, std::string_view value, Metadata& metadata) {
  uint64_t old_length = std::exchange(metadata.length, value.size());
  if (value.size() <= kMaxPackedBytes) {
    metadata.object = kNoObject;
    metadata.body = value;
    return OkStatus();
  }
  if (metadata.packed() || ChunksFor(std::max(old_length, value.size())) > kFewChunks) {
    metadata.object = txn.NewObject();
    old_length = 0;
  }
  metadata.body = {};
  return ReplaceChunks(txn, metadata.object, old_length, value);
}

Status SendZeros(uint64_t count, const std::function<Status(std::string_view)>& receive) {
  static constexpr std::array<char, kChunkBytes> kZeros = {};
  while (count > 0) {
    const size_t size = std::min(count, kZeros.size());
    RETURN_IF_ERROR(receive({kZeros.data(), size}));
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
  if (value.size() > kMaxPackedBytes) {
    ASSIGN_OR_RETURN(const std::optional<Entry> old, db.Peek(key));
    if (old && old->metadata.type == ValueType::kString && !db.HasExpired(old->metadata)) {
      metadata.object = old->metadata.object;
      metadata.length = old->metadata.length;
    }
  }
  RETURN_IF_ERROR(LayOut(db.txn(), value, metadata));
  return db.Store(key, metadata);
}

RedisEncoding String::EncodingFor(std::string_view value) {
  if (value.size() <= kMaxIntText && ParseInt(value)) return RedisEncoding::kInt;
  return TextEncodingFor(value);
}

Status String::Send(uint64_t begin, uint64_t end,
                    const std::function<Status(std::string_view)>& receive) const {
  RETURN_IF_ERROR(txn().Charge((end - begin) / 256));
  Extents extents = Scan(begin, end);
  while (extents.Next()) {
    RETURN_IF_ERROR(SendZeros(extents.offset() - begin, receive));
    RETURN_IF_ERROR(receive(extents.bytes()));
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
    std::ranges::copy(extents.bytes(), bytes.data() + (extents.offset() - begin));
  }
  RETURN_IF_ERROR(extents.status());
  return bytes;
}

Extents String::Scan(uint64_t begin, uint64_t end) const {
  end = std::min(end, size());
  if (metadata_.packed()) return {body(), begin, std::min(end, body().size())};
  return {txn(), metadata_.object, begin, end};
}

Status String::Grow(uint64_t length) {
  if (length <= size()) return OkStatus();
  metadata_.length = length;
  if (!metadata_.packed()) return OkStatus();
  if (length <= kMaxPackedBytes) {
    EditBody().resize(length);
    return OkStatus();
  }
  metadata_.object = txn().NewObject();
  RETURN_IF_ERROR(WriteChunks(txn(), metadata_.object, 0, 0, body()));
  edited_.emplace();
  return OkStatus();
}

Status String::Write(uint64_t offset, std::string_view bytes) {
  const uint64_t old_length = size();
  RETURN_IF_ERROR(Grow(offset + bytes.size()));
  if (!metadata_.packed()) return WriteChunks(txn(), metadata_.object, old_length, offset, bytes);
  if (body().size() != size()) return Damaged("a packed string has the wrong length");
  EditBody().replace(offset, bytes.size(), bytes);
  return OkStatus();
}

Status String::Save(std::string_view event, RedisEncoding encoding) {
  metadata_.encoding = encoding;
  return Store(body(), event);
}

Status String::Replace(std::string_view value, RedisEncoding encoding, std::string_view event) {
  RETURN_IF_ERROR(LayOut(txn(), value, metadata_));
  edited_ = std::exchange(metadata_.body, {});
  return Save(event, encoding);
}

StatusOr<int64_t> String::Increment(int64_t increment) {
  const std::optional<int64_t> value = exists() ? ParseInt(body()) : 0;
  if (!value) return NotAnIntegerError();
  ASSIGN_OR_RETURN(const int64_t sum, AddInts(*value, increment));
  RETURN_IF_ERROR(Replace(std::to_string(sum), RedisEncoding::kInt, "incrby"));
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
