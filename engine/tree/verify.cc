#include <algorithm>
#include <optional>
#include <string>

#include "engine/tree/counted_tree.h"

namespace larder {
namespace {

using tree::Page;
using tree::PageEntry;

// Visits the items and separators of a tree from first to last.
class Verifier {
 public:
  Verifier(const tree::NodeStore& nodes, TreeKind kind)
      : nodes_(nodes), ordered_(kind == TreeKind::kOrdered) {}

  uint64_t records() const { return records_; }

  Status Check(const Page& page) {
    size_t entries = 0;
    uint64_t items = 0;
    tree::EntryReader reader = page.Read();
    while (reader.Next()) {
      const PageEntry& entry = reader.entry();
      RETURN_IF_ERROR(page.leaf() ? CheckCell(entry.cell, true) : CheckChild(page, entry));
      ++entries;
      items += entry.count;
    }
    if (!reader.ok() || entries != page.entry_count()) return tree::DamagedPageError();
    if (!page.sections().Describes(page.entries())) return tree::DamagedPageError();
    if (items != page.items()) return Damaged("a count in a tree is wrong");
    return OkStatus();
  }

 private:
  Status CheckChild(const Page& branch, const PageEntry& entry) {
    if (ordered_ && entry.begin > 0) {
      RETURN_IF_ERROR(CheckCell(entry.cell, false));
    } else if (entry.cell.size > 0 || entry.cell.overflows()) {
      return Damaged("a tree has a separator where none belongs");
    }
    ASSIGN_OR_RETURN(const Page child, nodes_.Read(branch, entry));
    ++records_;
    return Check(child);
  }

  Status CheckCell(const tree::Cell& cell, bool is_item) {
    ASSIGN_OR_RETURN(const TreeItem whole, nodes_.Load(cell));
    if (cell.overflows()) records_ += whole.assembled ? PieceCount(cell.size) : 1;
    if (!ordered_) return OkStatus();
    if (cell.head.size() < std::min<uint64_t>(cell.size, kTreeHeadSize)) {
      return tree::DamagedPageError();
    }
    // Only an item may equal what comes before it, and only if that is a separator.
    const int order = previous_ ? whole.bytes.compare(*previous_) : 1;
    if (order < 0 || (order == 0 && previous_is_item_)) return Damaged("a tree is out of order");
    previous_ = whole.bytes;
    previous_is_item_ = is_item;
    return OkStatus();
  }

  const tree::NodeStore& nodes_;
  const bool ordered_;
  uint64_t records_ = 0;
  std::optional<std::string> previous_;
  bool previous_is_item_ = false;
};

}  // namespace

StatusOr<uint64_t> CountedTree::Verify() const {
  Verifier verifier(nodes_, shape_.kind);
  for (const tree::Part part : {tree::kHead, tree::kRoot, tree::kTail}) {
    RETURN_IF_ERROR(verifier.Check(parts_[part]));
  }
  return verifier.records();
}

}  // namespace larder
