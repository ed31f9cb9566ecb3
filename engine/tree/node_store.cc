#include "engine/tree/node_store.h"

#include <algorithm>
#include <utility>

namespace larder::tree {
namespace {

constexpr size_t kCacheLine = 64;
constexpr size_t kMaxPrefetchedBytes = 2048;

// Levels only fall, so damage cannot make a descent go round in circles.
bool IsBelow(const Page& child, const Page& parent) { return child.level() == parent.level() - 1; }

// A search of a leaf learns the place of each entry from the one before, and so would wait for
// each line of the processor's cache in turn.
void Prefetch(std::string_view bytes) {
  const size_t size = std::min(bytes.size(), kMaxPrefetchedBytes);
  for (size_t at = kCacheLine; at < size; at += kCacheLine) __builtin_prefetch(&bytes[at]);
}

// A page is often left as it was: by a search, or by an item that moves from one child to another.
bool IsAsStored(std::string_view header, const Page& page) {
  const std::string_view stored = page.holder().value();
  const std::string_view payload = page.payload();
  if (stored.size() != header.size() + payload.size() || !stored.starts_with(header)) return false;
  return stored.data() + header.size() == payload.data() || stored.ends_with(payload);
}

}  // namespace

StatusOr<Page> NodeStore::Read(const Page& parent, const PageEntry& entry) const {
  if (const auto draft = std::ranges::find(drafts_, entry.child, &Draft::id);
      draft != drafts_.end()) {
    if (!IsBelow(draft->page, parent)) return DamagedPageError();
    return draft->page.View();
  }
  Page page;
  RETURN_IF_ERROR(Fetch(parent, entry, page));
  return page;
}

StatusOr<Page*> NodeStore::Edit(const Page& parent, const PageEntry& entry) {
  if (const auto draft = std::ranges::find(drafts_, entry.child, &Draft::id);
      draft != drafts_.end()) {
    if (!IsBelow(draft->page, parent)) return DamagedPageError();
    return &draft->page;
  }
  Page page;
  RETURN_IF_ERROR(Fetch(parent, entry, page));
  ++draft_count_;
  return &drafts_.emplace_front(Draft{entry.child, std::move(page), true}).page;
}

NodeStore::Draft& NodeStore::Add(Page page) {
  ++draft_count_;
  return drafts_.emplace_front(Draft{NewId(), std::move(page), false});
}

void NodeStore::Free(NodeId page) {
  const auto draft = std::ranges::find(drafts_, page, &Draft::id);
  if (draft == drafts_.end() || draft->stored) txn_->Delete(KeyOf(page));
  draft_count_ -= drafts_.remove_if([page](const Draft& each) { return each.id == page; });
}

void NodeStore::Flush() {
  for (; !drafts_.empty(); drafts_.pop_front()) {
    const auto& [id, page, stored] = drafts_.front();
    char buffer[Page::kMaxHeaderBytes];
    const std::string_view header(buffer, page.WriteHeader(buffer));
    if (stored && IsAsStored(header, page)) continue;
    txn_->Write(Record::Present(KeyOf(id), header, page.payload()));
  }
  draft_count_ = 0;
}

NodeId NodeStore::WriteOverflow(std::string_view bytes) {
  const NodeId id = NewId();
  WritePieces(*txn_, KeyOf(id), bytes);
  return id;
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

NodeId NodeStore::NewId() {
  if (place_.object == kNoObject) place_.object = txn_->NewObject();
  return last_id_ = NodeId{static_cast<uint64_t>(last_id_) + 1};
}

RecordKey NodeStore::KeyOf(NodeId id) const {
  RecordKey key = ElementKey(place_.object, place_.space);
  key.AppendOrdered(place_.number).AppendOrdered(static_cast<uint64_t>(id));
  return key;
}

Status NodeStore::Fetch(const Page& parent, const PageEntry& entry, Page& child) const {
  if (entry.child > last_id_) return DamagedPageError();
  ASSIGN_OR_RETURN(Record record, txn_->Get(KeyOf(entry.child)));
  if (!record.present()) return Damaged("a record of a tree is missing");
  const std::string_view bytes = record.value();
  if (parent.level() == 1) Prefetch(bytes);
  const bool ok = child.Decode(bytes, entry.count, std::move(record)) && IsBelow(child, parent);
  return ok ? OkStatus() : DamagedPageError();
}

}  // namespace larder::tree
