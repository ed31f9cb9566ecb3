#include "engine/types/list/listpack_model.h"

#include <algorithm>
#include <bit>
#include <optional>

#include "encoding/number.h"

namespace larder {
namespace {

constexpr uint64_t kEmptyListpackBytes = 7;
// Applies when the option is a number of elements.
constexpr uint64_t kDefaultMaxBytes = 8192;

uint64_t IntegerBytes(int64_t value) {
  if (value >= 0 && value < 128) return 1;
  const uint64_t bits = std::bit_width(static_cast<uint64_t>(value < 0 ? ~value : value)) + 1;
  if (bits <= 13) return 2;
  return bits <= 32 ? 1 + (bits + 7) / 8 : 9;
}

uint64_t TextBytes(uint64_t size) {
  if (size < 64) return 1 + size;
  return size < 4096 ? 2 + size : 5 + size;
}

// Each element is followed by its length, seven bits a byte.
uint64_t WithLength(uint64_t bytes) { return bytes + (std::bit_width(bytes) + 6) / 7; }

}  // namespace

uint64_t ListpackFootprint(std::string_view element) {
  const std::optional<int64_t> number = element.size() <= 20 ? ParseInt(element) : std::nullopt;
  return number ? WithLength(IntegerBytes(*number)) : ListpackFootprintOfText(element.size());
}

uint64_t ListpackFootprintOfText(uint64_t size) { return WithLength(TextBytes(size)); }

bool ListpackLimit::Fits(uint64_t elements, uint64_t footprint, uint64_t divisor) const {
  const uint64_t bytes = kEmptyListpackBytes + footprint;
  // -1 to -5 stand for 4 KB to 64 KB.
  if (option_ < 0) return bytes <= (uint64_t{2048} << -std::max<int64_t>(option_, -5)) / divisor;
  return bytes <= kDefaultMaxBytes && elements <= std::max<uint64_t>(option_, 1) / divisor;
}

}  // namespace larder
