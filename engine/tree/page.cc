#include "engine/tree/page.h"

#include <utility>

namespace larder::tree {

void AppendCell(std::string& out, const Cell& cell) {
  AppendVarint(out, 2 * cell.size + (cell.overflows() ? 1 : 0));
  if (cell.overflows()) {
    AppendVarint(out, static_cast<uint64_t>(cell.overflow));
    AppendVarint(out, cell.head.size());
  }
  out.append(cell.head);
}

void AppendBranchEntry(std::string& out, NodeId child, uint64_t count, const Cell& separator) {
  AppendVarint(out, static_cast<uint64_t>(child));
  AppendVarint(out, count);
  AppendCell(out, separator);
}

Status DamagedPageError() { return Damaged("a page of a tree is malformed"); }

Status EntryReader::AdvanceTo(uint64_t rank) {
  while (rank >= entry_.before + entry_.count) {
    if (!Next()) return DamagedPageError();
  }
  return OkStatus();
}

StatusOr<Page> Page::Decode(std::string_view bytes, uint64_t items, Record holder) {
  ByteReader reader(bytes);
  Page page(reader.Byte());
  page.entry_count_ = reader.Varint();
  page.items_ = items;
  page.holder_ = std::move(holder);
  page.viewed_ = reader.rest();
  const bool plausible = page.level_ <= kMaxLevel && page.entry_count_ > 0 &&
                         page.entry_count_ <= page.viewed_.size() &&
                         (page.leaf() ? page.entry_count_ == items : page.entry_count_ <= items);
  if (!plausible) return DamagedPageError();
  return page;
}

void Page::AppendHeader(std::string& out) const {
  out.push_back(static_cast<char>(level_));
  AppendVarint(out, entry_count_);
}

Page Page::View() const {
  Page view(level_);
  view.entry_count_ = entry_count_;
  view.items_ = items_;
  view.viewed_ = entries();
  return view;
}

StatusOr<PageEntry> Page::EntryAt(size_t index) const {
  for (EntryReader reader = Read(); reader.Next();) {
    if (reader.entry().index == index) return reader.entry();
  }
  return DamagedPageError();
}

StatusOr<PageEntry> Page::EntryOver(uint64_t rank) const {
  EntryReader reader = Read();
  RETURN_IF_ERROR(reader.AdvanceTo(rank));
  return reader.entry();
}

void Page::Splice(size_t begin, size_t end, std::string_view replacement) {
  Account(entries().substr(begin, end - begin), -1);
  Account(replacement, 1);
  if (std::exchange(changed_, true)) {
    own_.replace(begin, end - begin, replacement);
    return;
  }
  own_.reserve(viewed_.size() + replacement.size());
  own_.append(viewed_.substr(0, begin)).append(replacement).append(viewed_.substr(end));
}

void Page::Account(std::string_view some_entries, int sign) {
  const auto factor = static_cast<uint64_t>(sign);
  for (EntryReader reader(some_entries, leaf()); reader.Next();) {
    entry_count_ += factor;
    items_ += factor * reader.entry().count;
  }
}

}  // namespace larder::tree
