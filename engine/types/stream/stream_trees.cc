// In the metadata, each tree in turn is one of:
//
//   varint 2 * size, the descriptor
//   varint 1                            the descriptor is the record 'd' + the tree's number
//
// The trees' pages are in the space 't', under the same numbers. Tree 0 has no records. Its items
// follow those of tree 1, which takes them over when it is next changed.

#include "engine/types/stream/stream_trees.h"

#include <utility>

#include "encoding/keys.h"
#include "engine/types/rebuilding.h"
#include "engine/types/record_count.h"

namespace larder {
namespace {

constexpr std::array kAllTrees = {StreamTrees::kEntries, StreamTrees::kGroupIndex};
constexpr TreeShape kShape{TreeKind::kOrdered};
constexpr uint64_t kInRecord = 1;

// Every XADD copies the metadata, so it carries little else.
constexpr size_t kMaxInlineGroupIndex = 256;

RecordKey DescriptorKey(ObjectId object, StreamTrees::Which which) {
  return ElementKey(object, 'd').AppendOrdered(which);
}

TreePlace PlaceOf(ObjectId object, StreamTrees::Which which) { return {object, 't', which}; }

void AppendInline(std::string& body, std::string_view descriptor) {
  AppendVarint(body, 2 * descriptor.size());
  body.append(descriptor);
}

}  // namespace

void StreamTrees::Decode(ObjectId object, ByteReader& reader) {
  stored_object_ = object_ = object;
  // No record belongs to this tree, and an odd tag asks for more bytes than there are.
  const uint64_t recent_tag = reader.Varint();
  recent_ = reader.Bytes(recent_tag % 2 == kInRecord ? reader.rest().size() + 1 : recent_tag / 2);
  for (Slot& slot : slots_) {
    const uint64_t tag = reader.Varint();
    slot.has_record = tag % 2 == kInRecord;
    slot.descriptor = reader.Bytes(tag / 2);
  }
}

void StreamTrees::Save(std::string& body) {
  object_ = object();
  SaveEntries(body);
  SaveGroupIndex(body);
}

ObjectId StreamTrees::object() const {
  for (const Slot& slot : slots_) {
    if (slot.edited && slot.tree->object() != kNoObject) return slot.tree->object();
  }
  return object_;
}

void StreamTrees::AppendUnchanged(Which which, std::string& body) {
  const Slot& slot = SlotOf(which);
  slot.has_record ? AppendVarint(body, kInRecord) : AppendInline(body, slot.descriptor);
}

void StreamTrees::SaveEntries(std::string& body) {
  Slot& slot = SlotOf(kEntries);
  AppendInline(body, slot.edited ? std::string_view() : recent_);
  if (!slot.edited) return AppendUnchanged(kEntries, body);
  if (slot.has_record) txn_->Delete(DescriptorKey(object_, kEntries));
  const size_t start = body.size();
  slot.tree->SaveTo(body);
  std::string tag;
  AppendVarint(tag, 2 * (body.size() - start));
  body.insert(start, tag);
}

void StreamTrees::SaveGroupIndex(std::string& body) {
  Slot& slot = SlotOf(kGroupIndex);
  if (!slot.edited) return AppendUnchanged(kGroupIndex, body);
  const std::string descriptor = slot.tree->Save();
  if (descriptor.size() <= kMaxInlineGroupIndex) {
    if (slot.has_record) txn_->Delete(DescriptorKey(object_, kGroupIndex));
    return AppendInline(body, descriptor);
  }
  if (object_ == kNoObject) object_ = txn_->NewObject();
  if (!slot.has_record || descriptor != slot.descriptor) {
    txn_->Put(DescriptorKey(object_, kGroupIndex), descriptor);
  }
  AppendVarint(body, kInRecord);
}

Status StreamTrees::Open(Which which) {
  Slot& slot = SlotOf(which);
  if (slot.has_record) {
    ASSIGN_OR_RETURN(slot.record, txn_->Get(DescriptorKey(object_, which)));
    if (!slot.record.present()) return Damaged("the root of a stream's tree is missing");
    slot.descriptor = slot.record.value();
  }
  CountedTree& tree = slot.tree.emplace(*txn_, kShape, PlaceOf(object_, which));
  Status status = tree.Open(slot.descriptor);
  if (status.ok() && which == kEntries) status = tree.OpenTail(recent_);
  if (!status.ok()) slot.tree.reset();
  return status;
}

StatusOr<const CountedTree*> StreamTrees::Read(Which which) {
  if (!SlotOf(which).tree) RETURN_IF_ERROR(Open(which));
  return &*SlotOf(which).tree;
}

// An object that has been made stays, even if it is empty for now: a queue that hovers around the
// size of one record would otherwise leave garbage at every turn.
StatusOr<CountedTree*> StreamTrees::Edit(Which which) {
  Slot& slot = SlotOf(which);
  if (!slot.tree) RETURN_IF_ERROR(Open(which));
  slot.tree->set_object(object());
  slot.edited = true;
  return &*slot.tree;
}

StatusOr<bool> StreamTrees::ShouldRebuild(uint64_t erased, uint64_t memory) {
  // Erasing fewer items than this is cheap, however few are left.
  constexpr uint64_t kMinErased = 4096;
  if (erased < kMinErased && memory < kMinErased * kDeletionMemory) return false;
  ASSIGN_OR_RETURN(const CountedTree* entries, Read(kEntries));
  ASSIGN_OR_RETURN(const CountedTree* group_index, Read(kGroupIndex));
  const uint64_t kept = entries->size() + group_index->size() - erased;
  return kept < erased / 2 || larder::ShouldRebuild(*txn_, memory, kept, erased);
}

Status StreamTrees::Rebuild(uint64_t dropped, Filter drops) {
  const ObjectId former = object();
  ObjectId successor = kNoObject;
  for (const Which which : kAllTrees) {
    ASSIGN_OR_RETURN(const CountedTree* original, Read(which));
    CountedTree copy(*txn_, kShape, PlaceOf(successor, which));
    TreeIterator items = original->Forward(which == kEntries ? dropped : 0);
    RETURN_IF_ERROR(items.Take(original->size(), [&](std::string_view item) -> Status {
      ASSIGN_OR_RETURN(const bool goes, which == kGroupIndex ? drops(item) : false);
      return goes ? OkStatus() : copy.Append(item);
    }));
    successor = copy.object();
    SlotOf(which) = {.tree = std::move(copy), .edited = true};
  }
  // One that was stored is discarded when the metadata stops naming it.
  if (former != stored_object_ && former != kNoObject) txn_->Discard(former);
  object_ = successor;
  return OkStatus();
}

StatusOr<uint64_t> StreamTrees::CountRecords() {
  uint64_t total = 0;
  for (const Which which : kAllTrees) {
    ASSIGN_OR_RETURN(const CountedTree* tree, Read(which));
    ASSIGN_OR_RETURN(const uint64_t records, tree->CountRecords());
    total += records + (SlotOf(which).has_record ? 1 : 0);
  }
  return total;
}

Status StreamTrees::Verify() {
  uint64_t expected = 0;
  for (const Which which : kAllTrees) {
    ASSIGN_OR_RETURN(const CountedTree* tree, Read(which));
    ASSIGN_OR_RETURN(const uint64_t records, tree->Verify());
    expected += records + (SlotOf(which).has_record ? 1 : 0);
  }
  return VerifyRecordCount(*txn_, object_, expected);
}

}  // namespace larder
