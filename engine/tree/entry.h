// The entries of a counted tree's pages. docs/format/tree.md gives the same layouts with examples.
//
//   leaf entry      cell: an item
//   branch entry    varint child's id, varint items under the child, cell: the separator
//   cell            varint 2 * size, the bytes
//               or  varint 2 * size + 1, varint id of an overflow record, sized head of the bytes

#ifndef LARDER_ENGINE_TREE_ENTRY_H_
#define LARDER_ENGINE_TREE_ENTRY_H_

#include <algorithm>
#include <bit>
#include <cstdint>
#include <string>
#include <string_view>

#include "encoding/status.h"

namespace larder::tree {

// Names a page or an overflow record within its tree. They are counted from one.
enum class NodeId : uint64_t {};
inline constexpr NodeId kNoNode{0};

Status DamagedPageError();

constexpr size_t VarintSize(uint64_t value) { return (std::bit_width(value | 1) + 6) / 7; }

// Returns the end of what it has written.
inline char* WriteVarint(char* out, uint64_t value) {
  for (; value >= 0x80; value >>= 7) *out++ = static_cast<char>(value | 0x80);
  *out++ = static_cast<char>(value);
  return out;
}

// An item or a separator as a page holds it.
struct Cell {
  bool overflows() const { return overflow != kNoNode; }
  size_t EncodedSize() const;
  void Encode(char* out) const;

  uint64_t size = 0;
  // All the bytes, or only the first few if the cell overflows.
  std::string_view head;
  NodeId overflow = kNoNode;
};

// Some neighbouring entries of a page: their bytes, and the items under them. Those from the start
// of the page stand for the place at which they end.
struct Extent {
  Extent& operator+=(Extent more) {
    bytes += more.bytes;
    items += more.items;
    return *this;
  }
  bool operator==(const Extent&) const = default;

  size_t bytes = 0;
  uint64_t items = 0;
};

struct PageEntry {
  // Its place among the bytes of the page's entries.
  size_t begin = 0;
  size_t end = 0;
  // The items under the page's earlier entries, and under this one.
  uint64_t before = 0;
  uint64_t count = 0;
  NodeId child = kNoNode;
  Cell cell;
};

void AppendBranchEntry(std::string& out, NodeId child, uint64_t count, const Cell& separator);

// Reads the fields of entries. A read is false if its field is malformed or is not all there.
// Searches spend their time here, so the methods are always inlined, which keeps the state and the
// results in registers.
class FieldReader {
 public:
  FieldReader() = default;
  explicit FieldReader(std::string_view bytes) : at_(bytes.begin()), end_(bytes.end()) {}

  size_t left() const { return static_cast<size_t>(end_ - at_); }

  [[gnu::always_inline]] bool Read(uint64_t& varint) {
    if (at_ == end_) return false;
    varint = static_cast<uint8_t>(*at_++);
    if (varint < 0x80) [[likely]] {
      return true;
    }
    varint &= 0x7f;
    for (int shift = 7; shift < 64 && at_ != end_; shift += 7) {
      const auto byte = static_cast<uint8_t>(*at_++);
      varint |= uint64_t{byte & 0x7fU} << shift;
      if (byte < 0x80) return true;
    }
    return false;
  }

  [[gnu::always_inline]] bool Read(Cell& cell) {
    uint64_t tag = 0;
    if (!Read(tag)) return false;
    uint64_t overflow = 0;
    uint64_t head_size = tag >> 1;
    if ((tag & 1) != 0) [[unlikely]] {
      if (!Read(overflow) || overflow == 0 || !Read(head_size)) return false;
    }
    if (head_size > left()) return false;
    cell = {tag >> 1, {at_, head_size}, NodeId{overflow}};
    at_ += head_size;
    return true;
  }

  [[gnu::always_inline]] bool SkipCells(uint64_t count) {
    for (; count > 0; --count) {
      // Most are inline, with a tag of one byte.
      const size_t tag = at_ != end_ ? static_cast<uint8_t>(*at_) : 1;
      if ((tag & 0x81) == 0 && tag / 2 < left()) [[likely]] {
        at_ += 1 + tag / 2;
      } else if (Cell cell; !Read(cell)) {
        return false;
      }
    }
    return true;
  }

 private:
  const char* at_ = nullptr;
  const char* end_ = nullptr;
};

// Walks forward through a page's entries, and stops at the first that is malformed.
class EntryReader {
 public:
  // The first entry is the one after `skipped`.
  EntryReader(std::string_view entries, bool leaf, Extent skipped = {})
      : fields_(entries.substr(std::min(skipped.bytes, entries.size()))),
        size_(entries.size()),
        leaf_(leaf),
        entry_{.end = size_ - fields_.left(), .before = skipped.items} {}

  [[gnu::always_inline]] bool Next() {
    entry_.begin = entry_.end;
    entry_.before += entry_.count;
    entry_.count = 1;
    uint64_t child = 0;
    if (!leaf_ && !(fields_.Read(child) && fields_.Read(entry_.count))) return false;
    if (!fields_.Read(entry_.cell)) return false;
    entry_.child = NodeId{child};
    entry_.end = size_ - fields_.left();
    return true;
  }

  const PageEntry& entry() const { return entry_; }
  // After Next() has been false: whether it had come to the end.
  bool ok() const { return entry_.end == size_; }

 private:
  FieldReader fields_;
  size_t size_;
  bool leaf_;
  PageEntry entry_;
};

}  // namespace larder::tree

#endif  // LARDER_ENGINE_TREE_ENTRY_H_
