#include "engine/tree/editor.h"

#include <algorithm>
#include <utility>

namespace larder::tree {

Status Editor::Insert(uint64_t rank, std::string_view item) {
  if (rank == parts_.items()) return Push(Site::kBack, item);
  if (rank == 0) return Push(Site::kFront, item);
  RETURN_IF_ERROR(Seek(rank));
  return InsertHere(item);
}

Status Editor::Replace(uint64_t rank, std::string_view item) {
  RETURN_IF_ERROR(Seek(rank));
  return ReplaceHere(item, entry_.begin);
}

Status Editor::Erase(uint64_t begin, uint64_t end) {
  if (begin > 0 && end == parts_.items()) RETURN_IF_ERROR(RefillIfEmpty(kTail));
  for (uint64_t left = end - begin; left > 0;) {
    if (begin == 0) RETURN_IF_ERROR(RefillIfEmpty(kHead));
    RETURN_IF_ERROR(Seek(begin));
    ASSIGN_OR_RETURN(const uint64_t erased, EraseHere(left));
    left -= erased;
  }
  return OkStatus();
}

StatusOr<bool> Editor::Insert(const Probe& probe, std::string_view item) {
  ASSIGN_OR_RETURN(const bool found, Seek(probe));
  RETURN_IF_ERROR(found ? Finish() : InsertHere(item));
  return found;
}

StatusOr<bool> Editor::Put(const Probe& probe, std::string_view item) {
  ASSIGN_OR_RETURN(const bool found, Seek(probe));
  RETURN_IF_ERROR(found ? ReplaceHere(item, entry_.begin) : InsertHere(item));
  return found;
}

StatusOr<bool> Editor::Erase(const Probe& probe) {
  ASSIGN_OR_RETURN(const bool found, Seek(probe));
  RETURN_IF_ERROR(found ? EraseFound() : Finish());
  return found;
}

StatusOr<bool> Editor::Exchange(std::string_view old_item, std::string_view new_item) {
  ASSIGN_OR_RETURN(const bool has_old, Seek(Probe{old_item}));
  if (!has_old) return false;
  // An item that stays between the first and the last of its leaf changes no branch.
  ASSIGN_OR_RETURN(const Bound bound, SearchLeaf(nodes_, *page_, {new_item}));
  if (bound.found) return false;
  const bool is_inside = bound.entry.before > 0 && bound.entry.before < page_->items();
  if (is_inside || parts_.is_lone_leaf()) {
    RETURN_IF_ERROR(ReplaceHere(new_item, bound.entry.begin));
    return true;
  }
  RETURN_IF_ERROR(EraseFound());
  ASSIGN_OR_RETURN(const bool has_new, Insert(Probe{new_item}, new_item));
  return !has_new;
}

Status Editor::Seek(uint64_t rank) {
  RETURN_IF_ERROR(SeekParentOf(rank));
  if (page_->leaf()) return OkStatus();
  RETURN_IF_ERROR(Descend(entry_));
  ASSIGN_OR_RETURN(entry_, page_->EntryOver(rank - first_));
  return OkStatus();
}

// Stops at the lowest branch, if there is one.
Status Editor::SeekParentOf(uint64_t rank) {
  Enter(parts_.PartOver(rank));
  while (true) {
    ASSIGN_OR_RETURN(entry_, page_->EntryOver(rank - first_));
    if (page_->level() <= 1) return OkStatus();
    RETURN_IF_ERROR(Descend(entry_));
  }
}

StatusOr<bool> Editor::Seek(const Probe& probe) {
  ASSIGN_OR_RETURN(const Part part, SearchParts(nodes_, parts_, probe));
  Enter(part);
  while (!page_->leaf()) {
    ASSIGN_OR_RETURN(const PageEntry entry, SearchBranch(nodes_, *page_, probe));
    RETURN_IF_ERROR(Descend(entry));
  }
  ASSIGN_OR_RETURN(const Bound bound, SearchLeaf(nodes_, *page_, probe));
  entry_ = bound.entry;
  return bound.found;
}

void Editor::Enter(Part part) {
  part_ = part;
  if (!path_.empty()) path_.clear();
  page_ = &parts_[part];
  first_ = parts_.FirstRankOf(part);
}

Status Editor::Descend(const PageEntry& entry) {
  path_.push_back({page_, entry});
  first_ += entry.before;
  ASSIGN_OR_RETURN(page_, nodes_.Edit(*page_, entry));
  return OkStatus();
}

Status Editor::InsertHere(std::string_view item) {
  if (rank() == parts_.items()) return Push(Site::kBack, item);
  if (rank() == 0) return Push(Site::kFront, item);
  page_->InsertCell(entry_.begin, balancer_.NewItem(parts_, item));
  return SettleGrowth();
}

Status Editor::ReplaceHere(std::string_view item, size_t offset) {
  if (offset > entry_.begin) offset -= entry_.end - entry_.begin;
  nodes_.Free(entry_.cell);
  page_->EraseCells(entry_.begin, entry_.end, 1);
  page_->InsertCell(offset, balancer_.NewItem(parts_, item));
  return SettleGrowth();
}

// At an end of the tree it goes by way of the head or the tail, where the next one will be.
Status Editor::EraseFound() {
  const bool is_at_end = rank() == 0 || rank() + 1 == parts_.items();
  return part_ == kRoot && is_at_end ? Erase(rank(), rank() + 1) : EraseHere(1).status();
}

// Erases no further than the end of the leaf, and returns how many items that was.
StatusOr<uint64_t> Editor::EraseHere(uint64_t most) {
  const uint64_t count = std::min(most, page_->items() - entry_.before);
  const std::string_view entries = page_->entries();
  FieldReader rest(entries.substr(entry_.begin));
  for (uint64_t i = 0; i < count; ++i) {
    Cell cell;
    if (!rest.Read(cell)) return DamagedPageError();
    nodes_.Free(cell);
  }
  page_->EraseCells(entry_.begin, entries.size() - rest.left(), count);
  if (page_->empty() != page_->entries().empty()) return DamagedPageError();

  if (part_ == kRoot) {
    RETURN_IF_ERROR(SettlePath(Site::kMiddle, /*has_lost_entries=*/true));
    const Page& root = parts_[kRoot];
    const bool is_one_leaf = root.level() == 1 && root.entry_count() == 1 && parts_[kTail].empty();
    if (is_one_leaf) RETURN_IF_ERROR(RefillIfEmpty(kHead));
  }
  parts_.Normalize();
  RETURN_IF_ERROR(Finish());
  return count;
}

Status Editor::SettleGrowth() {
  if (part_ == kRoot) {
    RETURN_IF_ERROR(SettlePath(Site::kMiddle, /*has_lost_entries=*/false));
  } else if (page_->weight() > balancer_.MaxEndWeight(parts_)) {
    RETURN_IF_ERROR(MoveUnderRoot(part_, Site::kMiddle));
  }
  return Finish();
}

// From the page at hand, which has changed, up to the root.
Status Editor::SettlePath(Site site, bool has_lost_entries) {
  for (; !path_.empty(); path_.pop_back()) {
    const auto& [branch, entry] = path_.back();
    const size_t entries = branch->entry_count();
    RETURN_IF_ERROR(balancer_.Settle(*branch, entry, *page_, site, has_lost_entries));
    has_lost_entries = branch->entry_count() < entries;
    page_ = branch;
  }
  return balancer_.SettleRoot(parts_[kRoot], site);
}

Status Editor::Push(Site site, std::string_view item) {
  const Cell cell = balancer_.NewItem(parts_, item);
  const Part own_end = site == Site::kFront ? kHead : kTail;
  Part end = parts_.is_lone_leaf() ? kHead : own_end;
  const Page& leaf = parts_[end];
  if (!leaf.empty() &&
      leaf.weight() + leaf.WeightOf(cell.EncodedSize(), 1) > balancer_.MaxEndWeight(parts_)) {
    RETURN_IF_ERROR(MoveUnderRoot(end, site));
    end = own_end;
  }
  parts_[end].InsertCell(site == Site::kFront ? 0 : parts_[end].entries().size(), cell);
  return Finish();
}

Status Editor::MoveUnderRoot(Part end, Site site) {
  Page leaf = std::exchange(parts_[end], Page());
  if (parts_[kRoot].empty()) return balancer_.AddLevel(parts_[kRoot], std::move(leaf), site);
  RETURN_IF_ERROR(SeekParentOf(end == kHead ? 0 : parts_.items() - 1));
  RETURN_IF_ERROR(end == kHead ? balancer_.AddFirst(*page_, entry_, std::move(leaf), site)
                               : balancer_.AddLast(*page_, entry_, std::move(leaf), site));
  return SettlePath(site, /*has_lost_entries=*/false);
}

Status Editor::RefillIfEmpty(Part end) {
  if (!parts_[end].empty() || parts_[kRoot].empty()) return OkStatus();
  RETURN_IF_ERROR(SeekParentOf(end == kHead ? 0 : parts_.items() - 1));
  RETURN_IF_ERROR(Descend(entry_));
  parts_[end] = std::exchange(*page_, Page());
  return SettlePath(end == kHead ? Site::kFront : Site::kBack, /*has_lost_entries=*/true);
}

Status Editor::Finish() {
  nodes_.FlushIfMany();
  return nodes_.txn().Charge(1);
}

}  // namespace larder::tree
