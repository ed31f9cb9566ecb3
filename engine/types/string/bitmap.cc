#include "engine/types/string/bitmap.h"

#include <algorithm>
#include <cassert>
#include <string>
#include <vector>

namespace larder {
namespace {

// Each source that is being read holds a cursor and a chunk, so more are combined in rounds.
constexpr size_t kSourcesAtOnce = 64;

StatusOr<std::string> BytesAround(const String& string, BitField field, uint64_t offset) {
  return string.Read(offset / 8, BytesForBits(offset + field.width));
}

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

Status Invert(const String& source, String& result) {
  std::string chunk;
  for (uint64_t offset = 0; offset < source.size(); offset += kChunkBytes) {
    ASSIGN_OR_RETURN(chunk, source.Read(offset, std::min(offset + kChunkBytes, source.size())));
    for (char& byte : chunk) byte = static_cast<char>(~byte);
    RETURN_IF_ERROR(result.Write(offset, chunk));
  }
  return OkStatus();
}

// Moves on the readers that stand at `offset`, and drops those that have ended.
Status Advance(std::vector<Extents>& readers, uint64_t offset) {
  for (auto reader = readers.begin(); reader != readers.end();) {
    if (reader->offset() != offset || reader->Next()) {
      ++reader;
    } else {
      RETURN_IF_ERROR(reader->status());
      reader = readers.erase(reader);
    }
  }
  return OkStatus();
}

// Reads the sources side by side. The extents of a whole string start where its chunks do.
Status Merge(BitOperation operation, std::span<const String> sources, String& result) {
  std::vector<Extents> readers;
  readers.reserve(sources.size());
  uint64_t length = 0;
  for (const String& source : sources) {
    readers.push_back(source.Scan(0, source.size()));
    length = std::max(length, source.size());
  }
  // With fewer operands than this, a chunk of the result is zero.
  const size_t needed = operation == BitOperation::kAnd ? sources.size() : 1;
  std::string chunk;
  RETURN_IF_ERROR(Advance(readers, 0));
  while (readers.size() >= needed) {
    const uint64_t offset = std::ranges::min_element(readers, {}, &Extents::offset)->offset();
    size_t operands = 0;
    for (const Extents& reader : readers) {
      if (reader.offset() != offset) continue;
      if (operands++ == 0) {
        chunk = reader.bytes();
      } else {
        CombineBits(operation, reader.bytes(), chunk);
      }
    }
    if (operands >= needed) RETURN_IF_ERROR(result.Write(offset, chunk));
    RETURN_IF_ERROR(Advance(readers, offset));
  }
  return result.Grow(length);
}

}  // namespace

StatusOr<int64_t> ReadField(const String& string, BitField field, uint64_t offset) {
  ASSIGN_OR_RETURN(const std::string bytes, BytesAround(string, field, offset));
  return field.Get(bytes, offset % 8);
}

Status WriteField(String& string, BitField field, uint64_t offset, int64_t value) {
  ASSIGN_OR_RETURN(std::string bytes, BytesAround(string, field, offset));
  field.Set(bytes, offset % 8, value);
  return string.Write(offset / 8, bytes);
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
    String result(db, destination, std::nullopt);
    RETURN_IF_ERROR(operation == BitOperation::kNot ? Invert(operands.front(), result)
                                                    : Merge(operation, operands, result));
    if (interim != kNoObject) db.txn().Discard(interim);
    if (sources.empty()) return result;
    interim = result.metadata().object;
    operands.clear();
    operands.push_back(std::move(result));
  }
}

}  // namespace larder
