// A string as bits, numbered as in encoding/bits.h. Those past its end are zero. Time and memory
// follow what is stored, not the length.

#ifndef LARDER_ENGINE_TYPES_STRING_BITMAP_H_
#define LARDER_ENGINE_TYPES_STRING_BITMAP_H_

#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

#include "encoding/bits.h"
#include "encoding/status.h"
#include "engine/transaction/database.h"
#include "engine/types/string/string.h"

namespace larder {

// The field that starts at bit `offset`. WriteField grows the string, and does not save it.
StatusOr<int64_t> ReadField(const String& string, BitField field, uint64_t offset);
Status WriteField(String& string, BitField field, uint64_t offset, int64_t value);

// These look at bits [begin, end).
StatusOr<uint64_t> CountOnes(const String& string, uint64_t begin, uint64_t end);
StatusOr<std::optional<uint64_t>> FindBit(const String& string, bool bit, uint64_t begin,
                                          uint64_t end);

// A new value for `destination`, without an expiry and as long as the longest source, which the
// caller saves unless it is empty. REQUIRES: there is a source, and for kNot only one.
StatusOr<String> CombineBitmaps(Database db, BitOperation operation, std::string_view destination,
                                std::span<const std::string_view> sources);

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_STRING_BITMAP_H_
