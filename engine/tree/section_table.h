// A wide branch is cut into sections of a few entries, and starts with a table of them, by which a
// search passes the sections that it does not need. A row is eight bytes, lowest first: 16 bits for
// the section's bytes, then 48 for the items under it. Rows hold sizes rather than offsets, so that
// a change to an entry changes one row, and makes a short patch.

#ifndef LARDER_ENGINE_TREE_SECTION_TABLE_H_
#define LARDER_ENGINE_TREE_SECTION_TABLE_H_

#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>

#include "engine/tree/entry.h"

namespace larder::tree {

// A view of the rows. A branch without any is one section. Nothing that it returns is sure to lie
// within a damaged page.
class SectionTable {
 public:
  static constexpr size_t kRowBytes = 8;
  // A branch of at most so many entries needs no table.
  static constexpr size_t kMaxEntries = 12;

  struct Section {
    size_t index = 0;
    // The entries before it.
    Extent start;
  };

  explicit SectionTable(std::string_view rows) : rows_(rows) {}

  // The rows for these entries of a branch.
  static std::string RowsFor(std::string_view entries);
  static void WriteRow(char* out, Extent section) {
    const uint64_t row = section.items << 16 | (section.bytes & 0xffff);
    std::memcpy(out, &row, kRowBytes);
  }

  size_t size() const { return rows_.size() / kRowBytes; }
  Extent operator[](size_t index) const {
    uint64_t row = 0;
    std::memcpy(&row, rows_.data() + index * kRowBytes, kRowBytes);
    return {row & 0xffff, row >> 16};
  }

  // The section that has the item of this rank, or the byte at this offset. Otherwise the last.
  Section Over(uint64_t rank) const {
    return First([rank](Extent end) { return rank < end.items; });
  }
  Section At(size_t offset) const {
    return First([offset](Extent end) { return offset < end.bytes; });
  }

  // Whether the rows cover exactly these entries.
  bool Describes(std::string_view entries) const;

 private:
  template <typename Predicate>
  Section First(Predicate is_past) const {
    Section section;
    for (Extent end; section.index + 1 < size(); ++section.index) {
      if (is_past(end += (*this)[section.index])) break;
      section.start = end;
    }
    return section;
  }

  std::string_view rows_;
};

}  // namespace larder::tree

#endif  // LARDER_ENGINE_TREE_SECTION_TABLE_H_
