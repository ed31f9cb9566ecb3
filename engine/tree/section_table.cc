#include "engine/tree/section_table.h"

namespace larder::tree {
namespace {

constexpr size_t kUsualEntries = 8;

}  // namespace

std::string SectionTable::RowsFor(std::string_view entries) {
  std::string rows;
  Extent section;
  size_t count = 0;
  for (EntryReader reader(entries, /*leaf=*/false); reader.Next();) {
    const PageEntry& entry = reader.entry();
    section += {entry.end - entry.begin, entry.count};
    // A few entries that would be left over join the last section.
    const size_t left = entries.size() - entry.end;
    const bool is_full = ++count >= kUsualEntries && 2 * left >= section.bytes;
    if (!is_full && left > 0) continue;
    rows.resize(rows.size() + kRowBytes);
    WriteRow(&rows[rows.size() - kRowBytes], section);
    section = {};
    count = 0;
  }
  return rows;
}

bool SectionTable::Describes(std::string_view entries) const {
  if (size() == 0) return true;
  EntryReader reader(entries, /*leaf=*/false);
  for (size_t index = 0; index < size(); ++index) {
    const Extent row = (*this)[index];
    Extent section;
    while (section.bytes < row.bytes && reader.Next()) {
      section += {reader.entry().end - reader.entry().begin, reader.entry().count};
    }
    if (section != row || section.bytes == 0) return false;
  }
  return !reader.Next();
}

}  // namespace larder::tree
