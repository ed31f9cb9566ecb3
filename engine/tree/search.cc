#include "engine/tree/search.h"

namespace larder::tree {
namespace {

int Compare(std::string_view bytes, const Probe& probe) {
  const int order = bytes.compare(probe.key);
  return probe.past_prefix && order >= 0 && bytes.starts_with(probe.key) ? -1 : order;
}

// Negative if the cell is before the probe's place, and zero if it is the key. It reads an overflow
// record only if the head does not decide. After an error, which it leaves in `status`, it gives a
// result that ends the search.
int Compare(const NodeStore& nodes, const Cell& cell, const Probe& probe, Status& status) {
  if (!cell.overflows() || !probe.key.starts_with(cell.head)) return Compare(cell.head, probe);
  const StatusOr<TreeItem> whole = nodes.Load(cell);
  status = whole.status();
  return whole.ok() ? Compare(whole->bytes, probe) : 1;
}

}  // namespace

StatusOr<PageEntry> SearchBranch(const NodeStore& nodes, const Page& branch, const Probe& probe) {
  EntryReader reader = branch.Read();
  if (!reader.Next()) return DamagedPageError();
  PageEntry chosen = reader.entry();
  Status status;
  while (reader.Next() && Compare(nodes, reader.entry().cell, probe, status) <= 0) {
    chosen = reader.entry();
  }
  RETURN_IF_ERROR(status);
  if (!reader.ok() || chosen.before + chosen.count > branch.items()) return DamagedPageError();
  return chosen;
}

StatusOr<Bound> SearchLeaf(const NodeStore& nodes, const Page& leaf, const Probe& probe) {
  EntryReader reader = leaf.Read();
  Bound bound;
  Status status;
  while (reader.Next()) {
    const int order = Compare(nodes, reader.entry().cell, probe, status);
    bound.exact = order == 0;
    if (order >= 0) break;
    ++bound.rank;
    bound.offset = reader.entry().end;
  }
  RETURN_IF_ERROR(status);
  if (!reader.ok() || bound.rank + (bound.exact ? 1 : 0) > leaf.items()) return DamagedPageError();
  return bound;
}

StatusOr<Bound> Search(const NodeStore& nodes, const Page& root, const Probe& probe) {
  if (root.leaf()) return SearchLeaf(nodes, root, probe);
  ASSIGN_OR_RETURN(const PageEntry entry, SearchBranch(nodes, root, probe));
  ASSIGN_OR_RETURN(const Page child, nodes.Read(root, entry));
  ASSIGN_OR_RETURN(Bound bound, Search(nodes, child, probe));
  bound.rank += entry.before;
  return bound;
}

}  // namespace larder::tree
