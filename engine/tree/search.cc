#include "engine/tree/search.h"

#include <algorithm>
#include <cstring>

namespace larder::tree {
namespace {

// A search of a leaf compares one of so many items, until it has passed the place.
constexpr uint64_t kStride = 8;

template <typename Word>
uint64_t Load(const char* bytes) {
  Word word = 0;
  std::memcpy(&word, bytes, sizeof word);
  return sizeof word == sizeof(uint64_t) ? __builtin_bswap64(word) : __builtin_bswap32(word);
}

// A number that has the order of these bytes among others of their size, which is below eight.
[[gnu::always_inline]] inline uint64_t LoadFew(const char* bytes, size_t size) {
  if (size >= 4) return Load<uint32_t>(bytes) << 32 | Load<uint32_t>(bytes + size - 4);
  if (size == 0) return 0;
  const auto at = [bytes](size_t index) { return uint64_t{static_cast<uint8_t>(bytes[index])}; };
  return at(0) << 16 | at(size / 2) << 8 | at(size - 1);
}

// A word or two mostly decide, which takes less time than a call of memcmp.
[[gnu::always_inline]] inline int Compare(std::string_view bytes, const Probe& probe) {
  const std::string_view key = probe.key;
  const size_t shared = std::min(bytes.size(), key.size());
  uint64_t own = 0;
  uint64_t other = 0;
  if (shared < sizeof own) {
    own = LoadFew(bytes.data(), shared);
    other = LoadFew(key.data(), shared);
  } else {
    // The last word overlaps the one before it.
    const size_t last = shared - sizeof own;
    for (size_t at = 0;; at = std::min(at + sizeof own, last)) {
      own = Load<uint64_t>(&bytes[at]);
      other = Load<uint64_t>(&key[at]);
      if (own != other || at == last) break;
    }
  }
  if (own != other) return own < other ? -1 : 1;
  if (bytes.size() < key.size() || probe.kind == Probe::Kind::kPastPrefix) return -1;
  return bytes.size() == key.size() || probe.kind == Probe::Kind::kKey ? 0 : 1;
}

// Reads the overflow record only if the head does not decide.
int CompareOverflowing(const NodeStore& nodes, Cell cell, Probe probe, Status& status) {
  if (!probe.key.starts_with(cell.head)) return Compare(cell.head, probe);
  const StatusOr<TreeItem> whole = nodes.Load(cell);
  status.Update(whole.status());
  return whole.ok() ? Compare(whole->bytes, probe) : 1;
}

// Negative if the cell is before the probe's place, and zero if it is what the probe names. After
// an error, which it leaves in `status`, it gives a result that ends the search.
[[gnu::always_inline]] inline int Compare(const NodeStore& nodes, const Cell& cell,
                                          const Probe& probe, Status& status) {
  if (cell.overflows()) [[unlikely]] {
    return CompareOverflowing(nodes, cell, probe, status);
  }
  return Compare(cell.head, probe);
}

StatusOr<int> CompareItemAt(const NodeStore& nodes, const Page& leaf, uint64_t rank,
                            const Probe& probe) {
  ASSIGN_OR_RETURN(const PageEntry entry, leaf.EntryOver(rank));
  Status status;
  const int order = Compare(nodes, entry.cell, probe, status);
  RETURN_IF_ERROR(status);
  return order;
}

// The start of the last section whose first separator is not after the place.
Extent SearchSections(const NodeStore& nodes, const Page& branch, Probe probe, Status& status) {
  const SectionTable table = branch.sections();
  Extent start;
  for (size_t first = 0, count = table.size(); count > 1;) {
    const size_t half = count / 2;
    Extent middle = start;
    for (size_t index = first; index < first + half; ++index) middle += table[index];
    EntryReader reader(branch.entries(), /*leaf=*/false, middle);
    if (!reader.Next()) {
      status = DamagedPageError();
      break;
    }
    if (Compare(nodes, reader.entry().cell, probe, status) <= 0) {
      start = middle;
      first += half;
      count -= half;
    } else {
      count = half;
    }
  }
  return start;
}

// Passes strides of items that are before the place, and returns the number of those items. It
// leaves to the caller a cell that is malformed, or whose overflow record would have to be read.
[[gnu::noinline]] uint64_t PassStrides(FieldReader& fields, uint64_t items, const Probe& probe) {
  uint64_t passed = 0;
  for (FieldReader ahead = fields; items - passed >= kStride; passed += kStride) {
    Cell cell;
    if (!ahead.SkipCells(kStride - 1) || !ahead.Read(cell)) break;
    const bool head_decides = !cell.overflows() || !probe.key.starts_with(cell.head);
    if (!head_decides || Compare(cell.head, probe) >= 0) break;
    fields = ahead;
  }
  return passed;
}

}  // namespace

StatusOr<Part> SearchParts(const NodeStore& nodes, const Descriptor& parts, const Probe& probe) {
  if (!parts[kTail].empty()) {
    ASSIGN_OR_RETURN(const int order, CompareItemAt(nodes, parts[kTail], 0, probe));
    if (order <= 0) return kTail;
  }
  if (parts[kRoot].empty()) return kHead;
  const Page& head = parts[kHead];
  if (head.empty()) return kRoot;
  ASSIGN_OR_RETURN(const int order, CompareItemAt(nodes, head, head.items() - 1, probe));
  return order >= 0 ? kHead : kRoot;
}

StatusOr<PageEntry> SearchBranch(const NodeStore& nodes, const Page& branch, const Probe& probe) {
  Status status;
  Extent chosen = SearchSections(nodes, branch, probe, status);
  EntryReader reader(branch.entries(), /*leaf=*/false, chosen);
  bool more = reader.Next();
  while (more && (more = reader.Next()) &&
         Compare(nodes, reader.entry().cell, probe, status) <= 0) {
    chosen = {reader.entry().begin, reader.entry().before};
  }
  RETURN_IF_ERROR(status);
  if (!more && !reader.ok()) return DamagedPageError();

  reader = {branch.entries(), /*leaf=*/false, chosen};
  if (!reader.Next() || chosen.items > branch.items() ||
      reader.entry().count > branch.items() - chosen.items) {
    return DamagedPageError();
  }
  return PageEntry(reader.entry());
}

StatusOr<Bound> SearchLeaf(const NodeStore& nodes, const Page& leaf, const Probe& probe) {
  const std::string_view entries = leaf.entries();
  FieldReader fields(entries);
  Status status;
  for (uint64_t rank = PassStrides(fields, leaf.items(), probe); rank < leaf.items(); ++rank) {
    const size_t left = fields.left();
    Cell cell;
    if (!fields.Read(cell)) return DamagedPageError();
    const int order = Compare(nodes, cell, probe, status);
    if (order < 0) continue;
    RETURN_IF_ERROR(status);
    return Bound{{entries.size() - left, entries.size() - fields.left(), rank, 1, kNoNode, cell},
                 order == 0};
  }
  if (fields.left() > 0) return DamagedPageError();
  return Bound{{entries.size(), entries.size(), leaf.items()}};
}

StatusOr<Location> Search(const NodeStore& nodes, const Descriptor& parts, const Probe& probe) {
  ASSIGN_OR_RETURN(const Part part, SearchParts(nodes, parts, probe));
  uint64_t first = parts.FirstRankOf(part);
  Page page = parts[part].View();
  while (!page.leaf()) {
    ASSIGN_OR_RETURN(const PageEntry entry, SearchBranch(nodes, page, probe));
    first += entry.before;
    ASSIGN_OR_RETURN(page, nodes.Read(page, entry));
  }
  ASSIGN_OR_RETURN(const Bound bound, SearchLeaf(nodes, page, probe));
  return Location{std::move(page), first + bound.entry.before, bound};
}

}  // namespace larder::tree
