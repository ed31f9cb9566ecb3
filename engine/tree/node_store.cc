#include "engine/tree/node_store.h"

#include <algorithm>
#include <string>
#include <utility>

namespace larder::tree {
namespace {

constexpr size_t kManyDrafts = 24;

}  // namespace

StatusOr<Page> NodeStore::Read(const Page& parent, const PageEntry& entry) const {
  const auto draft = std::ranges::find(drafts_, entry.child, &Draft::id);
  Page page;
  if (draft != drafts_.end()) {
    page = draft->page.View();
  } else {
    ASSIGN_OR_RETURN(Record record, Fetch(entry.child));
    const std::string_view bytes = record.value();
    ASSIGN_OR_RETURN(page, Page::Decode(bytes, entry.count, std::move(record)));
  }
  // Levels only fall, so damage cannot make a descent go round in circles.
  if (page.level() != parent.level() - 1) return DamagedPageError();
  return page;
}

StatusOr<NodeStore::Draft*> NodeStore::Edit(const Page& parent, const PageEntry& entry) {
  ASSIGN_OR_RETURN(Page page, Read(parent, entry));
  const auto draft = std::ranges::find(drafts_, entry.child, &Draft::id);
  if (draft != drafts_.end()) return &*draft;
  return &drafts_.emplace_front(Draft{entry.child, std::move(page), true});
}

NodeStore::Draft& NodeStore::Add(int level, std::string_view entries) {
  Draft& draft = drafts_.emplace_front(Draft{NewId(), Page(level), false});
  draft.page.Append(entries);
  return draft;
}

void NodeStore::Free(NodeId page) {
  const auto draft = std::ranges::find(drafts_, page, &Draft::id);
  if (draft == drafts_.end() || draft->stored) txn_->Delete(KeyOf(page));
  if (draft != drafts_.end()) drafts_.erase(draft);
}

void NodeStore::Flush() {
  for (const Draft& draft : drafts_) {
    if (!draft.page.changed()) continue;
    std::string header;
    draft.page.AppendHeader(header);
    txn_->Write(Record::Present(KeyOf(draft.id), header, draft.page.entries()));
  }
  drafts_.clear();
}

void NodeStore::FlushIfMany() {
  if (drafts_.size() >= kManyDrafts) Flush();
}

Cell NodeStore::NewCell(std::string_view bytes, size_t max_inline, size_t head_size) {
  if (bytes.size() <= max_inline) return {bytes.size(), bytes};
  const NodeId id = NewId();
  WritePieces(*txn_, KeyOf(id), bytes);
  return {bytes.size(), bytes.substr(0, head_size), id};
}

StatusOr<TreeItem> NodeStore::Load(const Cell& cell) const {
  if (!cell.overflows()) return TreeItem{cell.head, {}};
  if (cell.overflow > last_id_) return DamagedPageError();
  ASSIGN_OR_RETURN(TreeItem item, ReadPieces(*txn_, KeyOf(cell.overflow), cell.size));
  if (!item.bytes.starts_with(cell.head)) {
    return Damaged("an overflow record of a tree disagrees with its page");
  }
  return item;
}

StatusOr<uint64_t> NodeStore::CountRecordsBelow(const Page& page) const {
  uint64_t records = 0;
  EntryReader reader = page.Read();
  while (reader.Next()) {
    const PageEntry& entry = reader.entry();
    if (const Cell& cell = entry.cell; cell.overflows()) {
      ASSIGN_OR_RETURN(const uint64_t pieces, CountPieces(*txn_, KeyOf(cell.overflow), cell.size));
      records += pieces;
    }
    if (page.leaf()) continue;
    ASSIGN_OR_RETURN(const Page child, Read(page, entry));
    ASSIGN_OR_RETURN(const uint64_t below, CountRecordsBelow(child));
    records += 1 + below;
  }
  if (!reader.ok()) return DamagedPageError();
  return records;
}

void NodeStore::Free(const Cell& cell) {
  if (cell.overflows()) DeletePieces(*txn_, KeyOf(cell.overflow), cell.size);
}

NodeId NodeStore::NewId() {
  if (place_.object == kNoObject) place_.object = txn_->NewObject();
  return last_id_ = NodeId{static_cast<uint64_t>(last_id_) + 1};
}

RecordKey NodeStore::KeyOf(NodeId id) const {
  RecordKey key = ElementKey(place_.object, place_.space);
  key.AppendOrdered(place_.number).AppendOrdered(static_cast<uint64_t>(id));
  return key;
}

StatusOr<Record> NodeStore::Fetch(NodeId id) const {
  if (id > last_id_) return DamagedPageError();
  ASSIGN_OR_RETURN(Record record, txn_->Get(KeyOf(id)));
  if (!record.present()) return Damaged("a record of a tree is missing");
  return record;
}

}  // namespace larder::tree
