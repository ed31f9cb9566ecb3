// One page of a counted tree. docs/format/tree.md gives the same layouts with examples.
//
//   page            byte level (0 is a leaf), varint number of entries, the entries
//   leaf entry      cell: an item
//   branch entry    varint child's id, varint items under the child, cell: the separator
//   cell            varint 2 * size, the bytes
//               or  varint 2 * size + 1, varint id of an overflow record, sized head of the bytes

#ifndef LARDER_ENGINE_TREE_PAGE_H_
#define LARDER_ENGINE_TREE_PAGE_H_

#include <cstdint>
#include <string>
#include <string_view>

#include "encoding/bytes.h"
#include "encoding/status.h"
#include "engine/record/record.h"

namespace larder::tree {

// Names a page or an overflow record within its tree. They are counted from one.
enum class NodeId : uint64_t {};
inline constexpr NodeId kNoNode{0};

// An item or a separator as a page holds it.
struct Cell {
  bool overflows() const { return overflow != kNoNode; }

  uint64_t size = 0;
  // All the bytes, or only the first few if the cell overflows.
  std::string_view head;
  NodeId overflow = kNoNode;
};

struct PageEntry {
  // The entry's place among the entries, and among their bytes.
  size_t index = 0;
  size_t begin = 0;
  size_t end = 0;
  // The items under the page's earlier entries, and under this one.
  uint64_t before = 0;
  uint64_t count = 0;
  NodeId child = kNoNode;
  Cell cell;
};

void AppendCell(std::string& out, const Cell& cell);
void AppendBranchEntry(std::string& out, NodeId child, uint64_t count, const Cell& separator);

Status DamagedPageError();

// Walks forward through a page's entries, and stops at the first that is malformed.
class EntryReader {
 public:
  EntryReader() = default;
  EntryReader(std::string_view entries, bool leaf)
      : reader_(entries), size_(entries.size()), leaf_(leaf) {}

  bool Next() {
    if (reader_.empty()) return false;
    entry_.index = read_++;
    entry_.begin = entry_.end;
    entry_.before += entry_.count;
    if (!leaf_) entry_.child = NodeId{reader_.Varint()};
    entry_.count = leaf_ ? 1 : reader_.Varint();
    const uint64_t tag = reader_.Varint();
    const bool overflows = (tag & 1) != 0;
    entry_.cell.size = tag >> 1;
    entry_.cell.overflow = overflows ? NodeId{reader_.Varint()} : kNoNode;
    entry_.cell.head = overflows ? reader_.Sized() : reader_.Bytes(tag >> 1);
    entry_.end = size_ - reader_.rest().size();
    return reader_.ok();
  }

  // Goes on to the entry that has the page's item of this rank under it.
  Status AdvanceTo(uint64_t rank);

  const PageEntry& entry() const { return entry_; }
  bool ok() const { return reader_.ok(); }

 private:
  ByteReader reader_{{}};
  size_t size_ = 0;
  size_t read_ = 0;
  bool leaf_ = true;
  PageEntry entry_;
};

// A page is a view of stored bytes until it is first changed. Malformed entries are found when they
// are read, and no operation on them leaves the page's bytes.
class Page {
 public:
  static constexpr int kMaxLevel = 32;

  Page() = default;
  explicit Page(int level) : level_(level) {}

  // `bytes` lie in `holder`, or else outlive the page. `items` is what its parent says it has.
  static StatusOr<Page> Decode(std::string_view bytes, uint64_t items, Record holder = {});
  // What precedes entries() in the stored form.
  void AppendHeader(std::string& out) const;
  // A page that is valid until this one changes, moves or goes.
  Page View() const;

  int level() const { return level_; }
  bool leaf() const { return level_ == 0; }
  size_t entry_count() const { return entry_count_; }
  uint64_t items() const { return items_; }
  bool changed() const { return changed_; }
  const Record& holder() const { return holder_; }
  std::string_view entries() const { return changed_ ? own_ : viewed_; }

  // How full a page is. An entry counts for more than its bytes, since a search walks past each.
  static size_t Weight(size_t bytes, size_t entries) { return bytes + 8 * entries; }
  size_t weight() const { return Weight(entries().size(), entry_count_); }

  EntryReader Read() const { return {entries(), leaf()}; }
  StatusOr<PageEntry> EntryAt(size_t index) const;
  StatusOr<PageEntry> EntryOver(uint64_t rank) const;

  // Puts whole entries, which are not a view of this page, in place of those in [begin, end).
  void Splice(size_t begin, size_t end, std::string_view replacement);
  void Append(std::string_view more) { Splice(entries().size(), entries().size(), more); }

 private:
  void Account(std::string_view some_entries, int sign);

  int level_ = 0;
  bool changed_ = false;
  size_t entry_count_ = 0;
  uint64_t items_ = 0;
  Record holder_;
  std::string_view viewed_;
  std::string own_;
};

}  // namespace larder::tree

#endif  // LARDER_ENGINE_TREE_PAGE_H_
