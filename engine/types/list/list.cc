#include "engine/types/list/list.h"

#include <algorithm>
#include <cassert>
#include <string>
#include <utility>

#include "encoding/bytes.h"
#include "encoding/keys.h"
#include "engine/types/list/list_row.h"
#include "engine/types/rebuilding.h"
#include "engine/types/record_count.h"

namespace larder {
namespace {

constexpr char kSpace = 'l';
constexpr TreeShape kShape{TreeKind::kPositional};

// To delete a few records costs less than the reclaim of an object.
constexpr uint64_t kMinMemoryForRebuild = 16 * kDeletionMemory;

bool KeepAll(uint64_t /*position*/, std::string_view /*element*/) { return true; }

// Moves on to the next of at most `span` items that is `element`. It reads no large item that has
// another size.
StatusOr<bool> AdvanceTo(std::string_view element, TreeIterator& items, uint64_t& span) {
  while (span > 0 && items.Next()) {
    --span;
    if (items.item_size() != element.size()) continue;
    ASSIGN_OR_RETURN(const std::string_view item, items.item());
    if (item == element) return true;
  }
  RETURN_IF_ERROR(items.status());
  return false;
}

}  // namespace

List::List(Database db, std::string_view key, std::optional<Entry> entry)
    : StoredValue(db, key, std::move(entry), kListRow, RedisEncoding::kListpack),
      tree_(db.txn(), kShape, {metadata_.object, kSpace}) {}

StatusOr<List> List::Open(Database db, std::string_view key) {
  ASSIGN_OR_RETURN(std::optional<Entry> entry, db.Find(key, ValueType::kList));
  return From(db, key, std::move(entry));
}

StatusOr<List> List::From(Database db, std::string_view key, std::optional<Entry> entry) {
  List list(db, key, std::move(entry));
  if (!list.exists()) return list;
  ByteReader body(list.metadata_.body);
  list.footprint_ = body.Varint();
  RETURN_IF_ERROR(list.tree_.Open(body.rest()));
  if (list.tree_.empty() || list.tree_.size() != list.size()) {
    return Damaged("the length of a list is wrong");
  }
  return list;
}

TreeIterator List::Walk(End from, uint64_t skip) const {
  return from == End::kHead ? tree_.Forward(skip) : tree_.Backward(size() - skip);
}

Status List::Visit(End from, uint64_t skip, uint64_t count, Visitor visit) const {
  assert(skip + count <= size());
  if (count != 1) return Walk(from, skip).Take(count, visit);
  ASSIGN_OR_RETURN(const TreeItem item, At(from == End::kHead ? skip : size() - 1 - skip));
  return visit(item.bytes);
}

Status List::Search(std::string_view element, End from, uint64_t span,
                    absl::FunctionRef<bool(uint64_t position)> found) const {
  TreeIterator items = Walk(from, 0);
  while (true) {
    ASSIGN_OR_RETURN(const bool matched, AdvanceTo(element, items, span));
    if (!matched || !found(items.rank())) return OkStatus();
  }
}

Status List::SendTo(ValueSink& sink) const {
  RETURN_IF_ERROR(sink.Begin({ValueType::kList, size()}));
  RETURN_IF_ERROR(Visit(End::kHead, 0, size(),
                        [&](std::string_view element) { return sink.Element(element); }));
  return sink.End();
}

Status List::Push(End end, std::span<const std::string_view> elements) {
  WillGrowBy(elements);
  for (const std::string_view element : elements) {
    RETURN_IF_ERROR(Add(end == End::kHead ? 0 : size(), element));
  }
  return OkStatus();
}

Status List::Insert(uint64_t position, std::string_view element) {
  assert(position <= size());
  WillGrowBy({&element, 1});
  return Add(position, element);
}

Status List::Set(uint64_t position, std::string_view element) {
  assert(position < size());
  WillGrowBy({&element, 1});
  ASSIGN_OR_RETURN(const uint64_t replaced, FootprintOf(position, 1));
  RETURN_IF_ERROR(tree_.Set(position, element));
  footprint_ += ListpackFootprint(element) - replaced;
  HasShrunk();
  return OkStatus();
}

Status List::Pop(End end, uint64_t count, Visitor visit) {
  assert(count <= size());
  uint64_t footprint = 0;
  RETURN_IF_ERROR(Visit(end, 0, count, [&](std::string_view element) {
    footprint += ListpackFootprint(element);
    return visit(element);
  }));
  return Drop(end, count, footprint);
}

StatusOr<TreeItem> List::PopOne(End end) {
  assert(size() > 0);
  ASSIGN_OR_RETURN(TreeItem element, At(end == End::kHead ? 0 : size() - 1));
  RETURN_IF_ERROR(Drop(end, 1, ListpackFootprint(element.bytes)));
  return element;
}

Status List::Drop(End end, uint64_t count, uint64_t footprint) {
  const uint64_t kept = size() - count;
  if (ShouldRebuildToDrop(count)) return Rebuild(end == End::kHead ? count : 0, kept, KeepAll);
  return Erase(end == End::kHead ? 0 : kept, count, footprint);
}

Status List::Trim(uint64_t first, uint64_t count) {
  assert(first + count <= size());
  if (ShouldRebuildToDrop(size() - count)) return Rebuild(first, count, KeepAll);
  const uint64_t end = first + count;
  ASSIGN_OR_RETURN(const uint64_t after, FootprintOf(end, size() - end));
  RETURN_IF_ERROR(Erase(end, size() - end, after));
  ASSIGN_OR_RETURN(const uint64_t before, FootprintOf(0, first));
  return Erase(0, first, before);
}

StatusOr<uint64_t> List::Remove(std::string_view element, End from, uint64_t limit) {
  assert(limit > 0);
  uint64_t count = 0;
  uint64_t first = size();
  uint64_t last = 0;
  RETURN_IF_ERROR(Search(element, from, size(), [&](uint64_t position) {
    first = std::min(first, position);
    last = std::max(last, position);
    return ++count < limit;
  }));
  if (count == 0) return count;
  if (ShouldRebuild(txn(), count * kPageMemory, size(),
                    from == End::kHead ? last + 1 : size() - first)) {
    RETURN_IF_ERROR(Rebuild(0, size(), [&](uint64_t position, std::string_view other) {
      return position < first || position > last || other != element;
    }));
  } else {
    RETURN_IF_ERROR(EraseEach(element, first, count));
  }
  return count;
}

Status List::Save(std::string_view event) {
  std::string body;
  AppendVarint(body, footprint_);
  tree_.SaveTo(body);
  const ObjectId opened = std::exchange(metadata_.object, tree_.object());
  if (metadata_.packed() || tree_.HasRecords()) return Store(body, event);

  metadata_.object = kNoObject;
  RETURN_IF_ERROR(Store(body, event));
  if (tree_.object() != opened) {
    txn().Discard(tree_.object());
  } else {
    // A short queue comes here again and again, and has left nothing for the reclaimer to find.
    txn().Delete(GarbageKey(opened));
  }
  return OkStatus();
}

Status List::SaveWhole(std::string_view event) {
  if (!listpack_limit().Admits(size(), footprint_)) metadata_.encoding = RedisEncoding::kQuicklist;
  return Save(event);
}

Status List::Verify() const {
  if (metadata_.encoding != RedisEncoding::kListpack &&
      metadata_.encoding != RedisEncoding::kQuicklist) {
    return Damaged("a list has the encoding of another type");
  }
  ASSIGN_OR_RETURN(const uint64_t records, tree_.Verify());
  ASSIGN_OR_RETURN(const uint64_t footprint, FootprintOf(0, size()));
  if (footprint != footprint_) return Damaged("the footprint of a list is wrong");
  return VerifyRecordCount(txn(), metadata_.object, records);
}

// Reads no large element.
StatusOr<uint64_t> List::FootprintOf(uint64_t first, uint64_t count) const {
  uint64_t footprint = 0;
  TreeIterator items = tree_.Forward(first);
  for (; count > 0 && items.Next(); --count) {
    footprint += items.head().size() == items.item_size()
                     ? ListpackFootprint(items.head())
                     : ListpackFootprintOfText(items.item_size());
  }
  RETURN_IF_ERROR(items.status());
  return footprint;
}

Status List::Add(uint64_t position, std::string_view element) {
  ++metadata_.length;
  footprint_ += ListpackFootprint(element);
  return tree_.InsertAt(position, element);
}

Status List::Erase(uint64_t first, uint64_t count, uint64_t footprint) {
  metadata_.length -= count;
  footprint_ -= footprint;
  HasShrunk();
  return tree_.EraseRange(first, first + count);
}

// Erases the next `count` occurrences of `element`, of which one is at `first`.
Status List::EraseEach(std::string_view element, uint64_t first, uint64_t count) {
  while (true) {
    RETURN_IF_ERROR(Erase(first, 1, ListpackFootprint(element)));
    if (--count == 0) return OkStatus();
    TreeIterator items = tree_.Forward(first);
    uint64_t span = size();
    ASSIGN_OR_RETURN(const bool matched, AdvanceTo(element, items, span));
    if (!matched) return Damaged("an element of a list has gone missing");
    first = items.rank();
  }
}

bool List::ShouldRebuildToDrop(uint64_t count) const {
  if (metadata_.packed()) return false;
  const uint64_t memory = ErasureMemory(count, footprint_ / size() * count);
  if (memory < kMinMemoryForRebuild) return false;
  return count > size() - count || ShouldRebuild(txn(), memory, size(), count);
}

// Replaces the tree with a new one, of those among `count` elements from `first` on that pass
// `keep`. Save leaves the old object to be reclaimed.
Status List::Rebuild(uint64_t first, uint64_t count, Filter keep) {
  CountedTree rebuilt(txn(), kShape, {kNoObject, kSpace});
  footprint_ = 0;
  uint64_t position = first;
  RETURN_IF_ERROR(Visit(End::kHead, first, count, [&](std::string_view element) {
    if (!keep(position++, element)) return OkStatus();
    footprint_ += ListpackFootprint(element);
    return rebuilt.Append(element);
  }));
  tree_ = std::move(rebuilt);
  metadata_.length = tree_.size();
  HasShrunk();
  return OkStatus();
}

// Redis decides beforehand, by the elements' plain sizes.
void List::WillGrowBy(std::span<const std::string_view> elements) {
  uint64_t footprint = footprint_;
  for (const std::string_view element : elements) footprint += element.size();
  if (!listpack_limit().Admits(size() + elements.size(), footprint)) {
    metadata_.encoding = RedisEncoding::kQuicklist;
  }
}

void List::HasShrunk() {
  if (listpack_limit().Readmits(size(), footprint_)) metadata_.encoding = RedisEncoding::kListpack;
}

}  // namespace larder
