// One page of a counted tree. docs/format/tree.md gives the same layout with examples.
//
//   byte      level (0 is a leaf), plus 0x40 if it has a table of sections
//   varint    number of entries
//   varint    number of sections, and their rows (section_table.h), if it has that table
//   entries   see entry.h

#ifndef LARDER_ENGINE_TREE_PAGE_H_
#define LARDER_ENGINE_TREE_PAGE_H_

#include <cstdint>
#include <string_view>

#include "encoding/status.h"
#include "engine/record/record.h"
#include "engine/tree/entry.h"
#include "engine/tree/page_bytes.h"
#include "engine/tree/section_table.h"

namespace larder::tree {

// Malformed entries are found when they are read, and no operation on them leaves the page's bytes.
class Page {
 public:
  static constexpr int kMaxLevel = 32;

  // Empty.
  Page() = default;
  explicit Page(int level) : level_(level) {}

  // Each fills an empty page, and is false if its input is malformed. `bytes` lie in `holder`, or
  // else outlive the page. `items` is what the page's parent says it has.
  bool Decode(std::string_view bytes, uint64_t items, Record holder = {});
  bool DecodeLeafEntries(std::string_view bytes, uint64_t items);

  // The stored form is the header and then the payload.
  static constexpr size_t kMaxHeaderBytes = 24;
  // Returns the end of what it has written.
  char* WriteHeader(char* out) const;
  std::string_view payload() const { return bytes_.view(); }
  // A page that is valid until this one changes or goes.
  Page View() const;

  int level() const { return level_; }
  bool leaf() const { return level_ == 0; }
  bool empty() const { return items_ == 0; }
  size_t entry_count() const { return entry_count_; }
  uint64_t items() const { return items_; }
  // The record that it was decoded from, if any.
  const Record& holder() const { return bytes_.holder(); }
  std::string_view entries() const { return {payload().begin() + table_bytes_, payload().end()}; }
  SectionTable sections() const { return SectionTable({payload().data(), table_bytes_}); }

  // How full a page is. An entry counts for more than its bytes, most of all in a leaf, where a
  // search walks past each.
  size_t WeightOf(size_t bytes, size_t entries) const {
    return bytes + (leaf() ? 48 : 8) * entries;
  }
  size_t weight() const { return WeightOf(entries().size(), entry_count_); }

  EntryReader Read() const { return {entries(), leaf()}; }
  // The entry that has the page's item of this rank under it.
  StatusOr<PageEntry> EntryOver(uint64_t rank) const;

  // No argument of these is a view of what the page has copied. Offsets are among entries().

  // Puts whole entries in place of those in [begin, end).
  void Splice(size_t begin, size_t end, std::string_view replacement);
  void Append(std::string_view more) { Splice(entries().size(), entries().size(), more); }
  // For a leaf. `count` is the number of entries in [begin, end).
  void InsertCell(size_t offset, const Cell& cell);
  void EraseCells(size_t begin, size_t end, size_t count);
  // For a branch.
  void SetCount(const PageEntry& entry, uint64_t count);

 private:
  StatusOr<PageEntry> LeafEntryAt(uint64_t rank) const;
  void Account(std::string_view some_entries, int sign);
  void SpliceBytes(size_t begin, size_t end, std::string_view replacement);
  void ReplaceRows(size_t first, size_t end, std::string_view rows);
  void AddTableIfWide();

  int level_ = 0;
  uint32_t table_bytes_ = 0;
  size_t entry_count_ = 0;
  uint64_t items_ = 0;
  // The table of sections, then the entries.
  PageBytes bytes_;
};

}  // namespace larder::tree

#endif  // LARDER_ENGINE_TREE_PAGE_H_
