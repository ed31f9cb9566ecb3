#include "engine/types/string/bitmap.h"

#include <algorithm>
#include <array>
#include <cassert>
#include <string>
#include <vector>

namespace larder {
namespace {

// Each source that is being read holds a cursor and a record, so more are combined in rounds.
constexpr size_t kSourcesAtOnce = 64;

// The bytes that a field touches.
class FieldBytes {
 public:
  FieldBytes(BitField field, uint64_t offset) : size_(BytesForBits(offset % 8 + field.width)) {}

  std::span<char> span() { return {bytes_.data(), size_}; }
  std::string_view view() const { return {bytes_.data(), size_}; }

 private:
  std::array<char, BitField::kMaxBytes> bytes_ = {};
  size_t size_;
};

// The part of bits [begin, end) that lies in the current extent.
struct Overlap {
  Overlap(const Extents& extents, uint64_t range_begin, uint64_t range_end)
      : base(extents.offset() * 8),
        begin(std::max(range_begin, base) - base),
        end(std::min(range_end - base, extents.bytes().size() * 8)) {}

  // The extent's first bit, from which the other two count.
  uint64_t base;
  uint64_t begin;
  uint64_t end;
};

// Writes a result from its start to its end, over whatever the string has so far.
class ResultWriter {
 public:
  ResultWriter(String& result, uint64_t length)
      : result_(result), old_length_(result.size()), length_(length) {}

  // The next span that is not all zero, to be filled in and then written.
  std::span<char> Begin(uint64_t offset, char fill) {
    offset_ = offset;
    span_.assign(std::min(kSpanBytes, length_ - offset), fill);
    return span_;
  }

  Status Write() {
    RETURN_IF_ERROR(ClearUpTo(offset_));
    done_ = offset_ + span_.size();
    return offset_ < old_length_ ? result_.Update(offset_, span_) : result_.Write(offset_, span_);
  }

  Status Finish() {
    RETURN_IF_ERROR(ClearUpTo(length_));
    return result_.Grow(length_);
  }

 private:
  Status ClearUpTo(uint64_t end) {
    for (end = std::min(end, old_length_); done_ < end; done_ += kSpanBytes) {
      RETURN_IF_ERROR(result_.Update(done_, std::string(std::min(kSpanBytes, end - done_), '\0')));
    }
    return OkStatus();
  }

  String& result_;
  const uint64_t old_length_;
  const uint64_t length_;
  uint64_t done_ = 0;
  uint64_t offset_ = 0;
  std::string span_;
};

// Combines what `reader` has of the span at `offset` into `span`, and moves it past that.
Status Fold(BitOperation operation, Extents& reader, uint64_t offset, std::span<char> span) {
  const auto skip = [&](size_t begin, size_t end) {
    if (operation == BitOperation::kAnd) std::fill_n(span.data() + begin, end - begin, '\0');
  };
  size_t done = 0;
  for (; !reader.bytes().empty() && reader.offset() < offset + span.size(); reader.Next()) {
    const size_t begin = reader.offset() - offset;
    skip(done, begin);
    CombineBits(operation, reader.bytes(), span.subspan(begin));
    done = begin + reader.bytes().size();
  }
  skip(done, span.size());
  return reader.status();
}

Status Invert(const String& source, ResultWriter& result) {
  Extents reader = source.Scan(0, source.size());
  reader.Next();
  for (uint64_t offset = 0; offset < source.size(); offset += kSpanBytes) {
    RETURN_IF_ERROR(Fold(BitOperation::kXor, reader, offset, result.Begin(offset, '\xff')));
    RETURN_IF_ERROR(result.Write());
  }
  return OkStatus();
}

// Reads the sources side by side, a span at a time.
Status Merge(BitOperation operation, std::span<const String> sources, ResultWriter& result) {
  std::vector<Extents> readers;
  readers.reserve(sources.size());
  for (const String& source : sources) {
    readers.push_back(source.Scan(0, source.size()));
    if (!readers.back().Next()) RETURN_IF_ERROR(readers.back().status());
  }
  const bool is_and = operation == BitOperation::kAnd;
  while (true) {
    std::erase_if(readers, [](const Extents& reader) { return reader.bytes().empty(); });
    if (readers.size() < (is_and ? sources.size() : 1)) return OkStatus();
    const uint64_t first = std::ranges::min_element(readers, {}, &Extents::offset)->offset();
    const uint64_t offset = first - first % kSpanBytes;
    const std::span<char> span = result.Begin(offset, is_and ? '\xff' : '\0');
    for (Extents& reader : readers) RETURN_IF_ERROR(Fold(operation, reader, offset, span));
    RETURN_IF_ERROR(result.Write());
  }
}

// A result is often much like the one before it, and so goes over that where it can. If that is a
// source too, each span of it has been read by the time that it is written.
StatusOr<String> OpenResult(Database db, std::string_view key, uint64_t length) {
  std::optional<Entry> old;
  if (length > kMaxPackedBytes && IsRewrittenInPlace(db.txn(), length)) {
    ASSIGN_OR_RETURN(old, db.Peek(key));
  }
  if (!old || old->metadata.type != ValueType::kString || old->metadata.length > length ||
      db.HasExpired(old->metadata)) {
    return String(db, key, std::nullopt);
  }
  old->metadata.expire_at = kNever;
  return String(db, key, std::move(old));
}

}  // namespace

StatusOr<int64_t> ReadField(const String& string, BitField field, uint64_t offset) {
  FieldBytes bytes(field, offset);
  RETURN_IF_ERROR(string.ReadInto(offset / 8, bytes.span()));
  return field.Get(bytes.view(), offset % 8);
}

Status WriteField(String& string, BitField field, uint64_t offset, int64_t value) {
  FieldBytes bytes(field, offset);
  RETURN_IF_ERROR(string.ReadInto(offset / 8, bytes.span()));
  field.Set(bytes.span(), offset % 8, value);
  return string.Write(offset / 8, bytes.view());
}

StatusOr<uint64_t> CountOnes(const String& string, uint64_t begin, uint64_t end) {
  uint64_t count = 0;
  if (begin >= end) return count;
  Extents extents = string.Scan(begin / 8, BytesForBits(end));
  while (extents.Next()) {
    const Overlap overlap(extents, begin, end);
    count += CountOnes(extents.bytes(), overlap.begin, overlap.end);
  }
  RETURN_IF_ERROR(extents.status());
  return count;
}

StatusOr<std::optional<uint64_t>> FindBit(const String& string, bool bit, uint64_t begin,
                                          uint64_t end) {
  if (begin >= end) return std::nullopt;
  Extents extents = string.Scan(begin / 8, BytesForBits(end));
  while (extents.Next()) {
    const Overlap overlap(extents, begin, end);
    if (!bit && overlap.base > begin) break;
    if (const auto found = FindBit(extents.bytes(), bit, overlap.begin, overlap.end)) {
      return overlap.base + *found;
    }
    begin = overlap.base + overlap.end;
  }
  RETURN_IF_ERROR(extents.status());
  // Nothing is stored at `begin`.
  if (!bit && begin < end) return begin;
  return std::nullopt;
}

StatusOr<String> CombineBitmaps(Database db, BitOperation operation, std::string_view destination,
                                std::span<const std::string_view> sources) {
  assert(operation == BitOperation::kNot ? sources.size() == 1 : !sources.empty());
  std::vector<String> operands;
  ObjectId interim = kNoObject;
  while (true) {
    for (; !sources.empty() && operands.size() < kSourcesAtOnce; sources = sources.subspan(1)) {
      ASSIGN_OR_RETURN(String source, String::Open(db, sources.front()));
      operands.push_back(std::move(source));
    }
    const uint64_t length = std::ranges::max_element(operands, {}, &String::size)->size();
    ASSIGN_OR_RETURN(String result, sources.empty() ? OpenResult(db, destination, length)
                                                    : String(db, destination, std::nullopt));
    ResultWriter writer(result, length);
    RETURN_IF_ERROR(operation == BitOperation::kNot ? Invert(operands.front(), writer)
                                                    : Merge(operation, operands, writer));
    RETURN_IF_ERROR(writer.Finish());
    if (interim != kNoObject) db.txn().Discard(interim);
    if (sources.empty()) return result;
    interim = result.metadata().object;
    operands.clear();
    operands.push_back(std::move(result));
  }
}

}  // namespace larder
