#include "engine/tree/tree_iterator.h"

#include <utility>

namespace larder {

TreeIterator::TreeIterator(const tree::NodeStore& nodes, const tree::Descriptor& parts,
                           tree::Location start)
    : TreeIterator(nodes, parts, start.rank, /*backward=*/false) {
  leaf_ = std::move(start.leaf);
  left_in_leaf_ = leaf_.items() - start.bound.entry.before;
  fields_ = tree::FieldReader(leaf_.entries().substr(start.bound.entry.begin));
}

bool TreeIterator::EnterNextLeaf() {
  if (!status_.ok() || (backward_ ? boundary_ == 0 : boundary_ >= parts_->items())) return false;
  status_ = EnterLeafOver(backward_ ? boundary_ - 1 : boundary_);
  return status_.ok();
}

Status TreeIterator::EnterLeafOver(uint64_t rank) {
  uint64_t first = parent_first_;
  if (rank >= first && rank - first < parent_.items()) {
    leaf_ = std::move(parent_);
  } else {
    const tree::Part part = parts_->PartOver(rank);
    first = parts_->FirstRankOf(part);
    leaf_ = (*parts_)[part].View();
  }
  while (!leaf_.leaf()) {
    parent_ = std::move(leaf_);
    parent_first_ = first;
    ASSIGN_OR_RETURN(const tree::PageEntry entry, parent_.EntryOver(rank - first));
    ASSIGN_OR_RETURN(leaf_, nodes_->Read(parent_, entry));
    first += entry.before;
  }
  const uint64_t before = rank - first;
  if (before >= leaf_.items()) return tree::DamagedPageError();
  left_in_leaf_ = backward_ ? before + 1 : leaf_.items() - before;
  if (backward_ ? FindStarts() : SkipTo(before)) return OkStatus();
  left_in_leaf_ = 0;
  return tree::DamagedPageError();
}

bool TreeIterator::SkipTo(uint64_t index) {
  tree::FieldReader fields(leaf_.entries());
  if (!fields.SkipCells(index)) return false;
  fields_ = fields;
  return true;
}

bool TreeIterator::FindStarts() {
  const std::string_view entries = leaf_.entries();
  tree::FieldReader fields(entries);
  starts_.resize(left_in_leaf_);
  for (uint32_t& start : starts_) {
    start = static_cast<uint32_t>(entries.size() - fields.left());
    if (!fields.SkipCells(1)) return false;
  }
  return true;
}

bool TreeIterator::Fail() {
  status_ = tree::DamagedPageError();
  left_in_leaf_ = 0;
  return false;
}

StatusOr<std::string_view> TreeIterator::LoadOverflow() {
  // One large item is in memory at a time.
  overflow_ = {};
  ASSIGN_OR_RETURN(overflow_, nodes_->Load(cell_));
  return overflow_.bytes;
}

}  // namespace larder
