#include "encoding/subsequence.h"

#include <algorithm>
#include <array>
#include <cassert>

namespace larder {
namespace {

constexpr uint64_t kByteValues = 256;

uint64_t WordsFor(uint64_t bits) { return (bits + 63) / 64; }

// The classic table of the lengths for all pairs of prefixes, at one bit a cell: whether the cell
// equals the one to its left. A row follows from the one above by one long addition (Crochemore,
// Iliopoulos, Pinzon and Reid, 2001).
class LengthTable {
 public:
  LengthTable(std::string_view a, std::string_view b)
      : words_(WordsFor(b.size())), rows_((a.size() + 1) * words_, ~uint64_t{0}) {
    std::array<std::vector<uint64_t>, kByteValues> places_in_b;
    for (size_t i = 0; i < a.size(); ++i) {
      std::vector<uint64_t>& places = places_in_b[static_cast<uint8_t>(a[i])];
      if (places.empty()) places = PlacesOf(a[i], b);
      FillRow(i + 1, places);
    }
  }

  // Whether the first `i` bytes of a have as much in common with `j` - 1 bytes of b as with `j`.
  bool EqualsLeft(size_t i, size_t j) const {
    return (rows_[i * words_ + (j - 1) / 64] >> (j - 1) % 64 & 1) != 0;
  }

 private:
  std::vector<uint64_t> PlacesOf(char byte, std::string_view b) const {
    std::vector<uint64_t> places(words_);
    for (size_t j = b.find(byte); j != std::string_view::npos; j = b.find(byte, j + 1)) {
      places[j / 64] |= uint64_t{1} << j % 64;
    }
    return places;
  }

  void FillRow(size_t i, const std::vector<uint64_t>& matches) {
    __uint128_t sum = 0;
    for (size_t word = 0; word < words_; ++word) {
      const uint64_t above = rows_[(i - 1) * words_ + word];
      sum = (sum >> 64) + above + (above & matches[word]);
      rows_[i * words_ + word] = static_cast<uint64_t>(sum) | (above & ~matches[word]);
    }
  }

  size_t words_;
  std::vector<uint64_t> rows_;
};

}  // namespace

std::vector<CommonRun> LongestCommonSubsequence(std::string_view a, std::string_view b) {
  const LengthTable table(a, b);
  std::vector<CommonRun> runs;
  for (size_t i = a.size(), j = b.size(); i > 0 && j > 0;) {
    size_t length = 0;
    for (; i > 0 && j > 0 && a[i - 1] == b[j - 1]; --i, --j) ++length;
    if (length > 0) {
      runs.push_back({i, j, length});
    } else if (table.EqualsLeft(i, j)) {
      --j;
    } else {
      --i;
    }
  }
  return runs;
}

uint64_t SubsequenceMemory(uint64_t a_size, uint64_t b_size) {
  assert((a_size | b_size) >> 32 == 0);
  const uint64_t rows = a_size + 1 + std::min(a_size, kByteValues);
  return rows * WordsFor(b_size) * sizeof(uint64_t) + std::min(a_size, b_size) * sizeof(CommonRun);
}

}  // namespace larder
