#include "engine/tree/tree_iterator.h"

#include <utility>

namespace larder {

bool TreeIterator::Next() {
  if (!status_.ok() || (backward_ ? boundary_ == 0 : boundary_ >= root_->items())) return false;
  const uint64_t rank = backward_ ? --boundary_ : boundary_++;
  if (!leaf_.Covers(rank)) {
    status_ = EnterLeaf(rank);
    if (!status_.ok()) return false;
  }
  if (backward_ && rank > leaf_.first) {
    reader_ = {leaf_.page.entries().substr(ends_[rank - leaf_.first - 1]), true};
  } else if (backward_) {
    reader_ = leaf_.page.Read();
  }
  if (!reader_.Next()) {
    status_ = tree::DamagedPageError();
    return false;
  }
  cell_ = reader_.entry().cell;
  return true;
}

// Leaves reader_ just before the item.
Status TreeIterator::EnterLeaf(uint64_t rank) {
  Span span = parent_.Covers(rank) ? std::move(parent_) : Span{root_->View(), 0};
  while (!span.page.leaf()) {
    parent_ = std::move(span);
    ASSIGN_OR_RETURN(const tree::PageEntry entry, parent_.page.EntryOver(rank - parent_.first));
    ASSIGN_OR_RETURN(tree::Page child, nodes_->Read(parent_.page, entry));
    span = {std::move(child), parent_.first + entry.before};
  }
  leaf_ = std::move(span);
  reader_ = leaf_.page.Read();
  ends_.clear();
  if (backward_) ends_.reserve(leaf_.page.entry_count());
  for (uint64_t skipped = leaf_.first; skipped < rank; ++skipped) {
    if (!reader_.Next()) return tree::DamagedPageError();
    if (backward_) ends_.push_back(static_cast<uint32_t>(reader_.entry().end));
  }
  return OkStatus();
}

StatusOr<std::string_view> TreeIterator::LoadOverflow() {
  // One large item is in memory at a time.
  overflow_ = {};
  ASSIGN_OR_RETURN(overflow_, nodes_->Load(cell_));
  return overflow_.bytes;
}

}  // namespace larder
