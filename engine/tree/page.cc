#include "engine/tree/page.h"

#include <algorithm>
#include <cassert>
#include <utility>

namespace larder::tree {
namespace {

constexpr uint8_t kHasSections = 0x40;
constexpr size_t kRowBytes = SectionTable::kRowBytes;

}  // namespace

bool Page::Decode(std::string_view bytes, uint64_t items, Record holder) {
  if (bytes.empty()) return false;
  const auto first = static_cast<uint8_t>(bytes.front());
  level_ = first & ~kHasSections;
  FieldReader header(bytes.substr(1));
  uint64_t entry_count = 0;
  uint64_t sections = 0;
  if (level_ > kMaxLevel || !header.Read(entry_count)) return false;
  if ((first & kHasSections) != 0 && (leaf() || !header.Read(sections))) return false;
  if (sections > header.left() / kRowBytes) return false;
  table_bytes_ = static_cast<uint32_t>(sections * kRowBytes);
  entry_count_ = entry_count;
  items_ = items;
  bytes_ = PageBytes(bytes.substr(bytes.size() - header.left()), std::move(holder));
  return entry_count_ > 0 && entry_count_ <= entries().size() &&
         (leaf() ? entry_count_ == items : entry_count_ <= items);
}

bool Page::DecodeLeafEntries(std::string_view bytes, uint64_t items) {
  entry_count_ = items_ = items;
  bytes_ = PageBytes(bytes);
  return items <= bytes.size() && (items > 0 || bytes.empty());
}

char* Page::WriteHeader(char* out) const {
  *out++ = static_cast<char>(level_ | (table_bytes_ > 0 ? kHasSections : 0));
  out = WriteVarint(out, entry_count_);
  return table_bytes_ > 0 ? WriteVarint(out, sections().size()) : out;
}

Page Page::View() const {
  Page view(level_);
  view.table_bytes_ = table_bytes_;
  view.entry_count_ = entry_count_;
  view.items_ = items_;
  view.bytes_ = PageBytes(payload());
  return view;
}

StatusOr<PageEntry> Page::EntryOver(uint64_t rank) const {
  if (rank >= items_) return DamagedPageError();
  if (leaf()) return LeafEntryAt(rank);
  for (EntryReader reader(entries(), /*leaf=*/false, sections().Over(rank).start); reader.Next();) {
    if (rank - reader.entry().before < reader.entry().count) return PageEntry(reader.entry());
  }
  return DamagedPageError();
}

StatusOr<PageEntry> Page::LeafEntryAt(uint64_t rank) const {
  const size_t size = payload().size();
  FieldReader fields(payload());
  if (!fields.SkipCells(rank)) return DamagedPageError();
  const size_t begin = size - fields.left();
  Cell cell;
  if (!fields.Read(cell)) return DamagedPageError();
  return PageEntry{begin, size - fields.left(), rank, 1, kNoNode, cell};
}

void Page::Splice(size_t begin, size_t end, std::string_view replacement) {
  Account(entries().substr(begin, end - begin), -1);
  Account(replacement, 1);
  if (table_bytes_ == 0) {
    SpliceBytes(begin, end, replacement);
    return AddTableIfWide();
  }
  // The sections that the change touches are cut anew.
  const SectionTable table = sections();
  const SectionTable::Section first = table.At(begin);
  const SectionTable::Section last = end > begin ? table.At(end - 1) : first;
  const size_t old_end =
      std::clamp(last.start.bytes + table[last.index].bytes, end, entries().size());
  SpliceBytes(begin, end, replacement);
  const size_t size = old_end - first.start.bytes - (end - begin) + replacement.size();
  ReplaceRows(first.index, last.index + 1,
              SectionTable::RowsFor(entries().substr(first.start.bytes, size)));
}

void Page::InsertCell(size_t offset, const Cell& cell) {
  assert(leaf());
  cell.Encode(bytes_.Replace(offset, offset, cell.EncodedSize()));
  items_ = ++entry_count_;
}

void Page::EraseCells(size_t begin, size_t end, size_t count) {
  assert(leaf() && count <= entry_count_);
  bytes_.Replace(begin, end, 0);
  items_ = entry_count_ -= count;
}

void Page::SetCount(const PageEntry& entry, uint64_t count) {
  assert(!leaf());
  const size_t at = table_bytes_ + entry.begin + VarintSize(static_cast<uint64_t>(entry.child));
  const size_t old_size = VarintSize(entry.count);
  char* const payload = bytes_.Replace(at, at + old_size, VarintSize(count)) - at;
  WriteVarint(payload + at, count);
  // Both wrap round if the entry shrinks.
  const Extent growth{VarintSize(count) - old_size, count - entry.count};
  items_ += growth.items;
  if (table_bytes_ == 0) return AddTableIfWide();
  const size_t index = sections().At(entry.begin).index;
  Extent section = sections()[index];
  SectionTable::WriteRow(payload + index * kRowBytes, section += growth);
}

void Page::Account(std::string_view some_entries, int sign) {
  const auto factor = static_cast<uint64_t>(sign);
  for (EntryReader reader(some_entries, leaf()); reader.Next();) {
    entry_count_ += factor;
    items_ += factor * reader.entry().count;
  }
}

void Page::SpliceBytes(size_t begin, size_t end, std::string_view replacement) {
  replacement.copy(bytes_.Replace(table_bytes_ + begin, table_bytes_ + end, replacement.size()),
                   replacement.size());
}

void Page::ReplaceRows(size_t first, size_t end, std::string_view rows) {
  rows.copy(bytes_.Replace(first * kRowBytes, end * kRowBytes, rows.size()), rows.size());
  table_bytes_ = static_cast<uint32_t>(table_bytes_ + rows.size() - (end - first) * kRowBytes);
}

void Page::AddTableIfWide() {
  if (leaf() || entry_count_ <= SectionTable::kMaxEntries) return;
  ReplaceRows(0, 0, SectionTable::RowsFor(entries()));
}

}  // namespace larder::tree
