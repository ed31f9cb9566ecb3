// In the metadata, each tree in turn is one of:
//
//   varint 2 * size, the descriptor
//   varint 1                            the descriptor is the record 'd' + the tree's number
//
// The trees' pages are in the space 't', under the same numbers.

#include "engine/types/stream/stream_trees.h"

#include <algorithm>
#include <utility>

#include "encoding/keys.h"
#include "engine/types/rebuilding.h"
#include "engine/types/record_count.h"

namespace larder {
namespace {

constexpr std::array kAllTrees = {StreamTrees::kRecent, StreamTrees::kOlder,
                                  StreamTrees::kGroupIndex};
constexpr uint64_t kInRecord = 1;

// Every XADD writes the metadata, so it carries little else.
constexpr size_t kMaxInlineDescriptor = 256;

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
  object_ = object;
  for (Slot& slot : slots_) {
    const uint64_t tag = reader.Varint();
    slot.has_record = tag % 2 == kInRecord;
    slot.descriptor = reader.Bytes(tag / 2);
  }
}

void StreamTrees::Save(std::string& body) {
  for (const Which which : kAllTrees) {
    const Slot& slot = slots_[which];
    if (slot.edited) {
      SaveEdited(which, body);
    } else if (slot.has_record) {
      AppendVarint(body, kInRecord);
    } else {
      AppendInline(body, slot.descriptor);
    }
  }
  if (std::exchange(object_is_new_, false)) DropUnusedObject();
}

void StreamTrees::SaveEdited(Which which, std::string& body) {
  Slot& slot = slots_[which];
  const std::string descriptor = slot.tree->Save();
  const bool needs_record = which != kRecent && descriptor.size() > kMaxInlineDescriptor;
  if (!needs_record) {
    if (slot.has_record) txn_->Delete(DescriptorKey(object_, which));
    AppendInline(body, descriptor);
  } else {
    if (!slot.has_record || descriptor != slot.descriptor) {
      txn_->Put(DescriptorKey(object_, which), descriptor);
    }
    AppendVarint(body, kInRecord);
  }
  slot.has_record = needs_record;
}

// An object that has been stored stays, even if it is empty for now: a queue that hovers around the
// size of one record would otherwise leave garbage at every turn.
void StreamTrees::DropUnusedObject() {
  const bool used = std::ranges::any_of(slots_, [](const Slot& slot) {
    return slot.has_record || (slot.edited && slot.tree->HasRecords());
  });
  if (!used) txn_->Discard(std::exchange(object_, kNoObject));
}

Status StreamTrees::Open(Which which) {
  Slot& slot = slots_[which];
  if (slot.has_record && slot.record.empty()) {
    ASSIGN_OR_RETURN(slot.record, txn_->Get(DescriptorKey(object_, which)));
    if (!slot.record.present()) return Damaged("the root of a stream's tree is missing");
    slot.descriptor = slot.record.value();
  }
  ASSIGN_OR_RETURN(slot.tree, CountedTree::Open(*txn_, TreeKind::kOrdered, PlaceOf(object_, which),
                                                slot.descriptor));
  return OkStatus();
}

StatusOr<const CountedTree*> StreamTrees::Read(Which which) {
  if (!slots_[which].tree) RETURN_IF_ERROR(Open(which));
  return &*slots_[which].tree;
}

StatusOr<CountedTree*> StreamTrees::Edit(Which which) {
  Slot& slot = slots_[which];
  if (slot.edited) return &*slot.tree;
  if (which != kRecent && object_ == kNoObject) {
    object_ = txn_->NewObject();
    object_is_new_ = true;
  }
  if (!slot.tree || slot.tree->object() != object_) RETURN_IF_ERROR(Open(which));
  slot.edited = true;
  return &*slot.tree;
}

StatusOr<bool> StreamTrees::ShouldRebuild(uint64_t erased, uint64_t memory) {
  // Erasing fewer items than this is cheap, however few are left.
  constexpr uint64_t kMinErased = 4096;
  if (erased < kMinErased && memory < kMinErased * kDeletionMemory) return false;
  ASSIGN_OR_RETURN(const CountedTree* older, Read(kOlder));
  ASSIGN_OR_RETURN(const CountedTree* group_index, Read(kGroupIndex));
  const uint64_t kept = older->size() + group_index->size() - erased;
  return kept < erased / 2 || larder::ShouldRebuild(*txn_, memory, kept, erased);
}

Status StreamTrees::Rebuild(uint64_t dropped, Filter drops) {
  const ObjectId successor = txn_->NewObject();
  for (const Which which : {kOlder, kGroupIndex}) {
    ASSIGN_OR_RETURN(const CountedTree* original, Read(which));
    CountedTree copy(*txn_, TreeKind::kOrdered, PlaceOf(successor, which));
    TreeIterator items = original->Forward(which == kOlder ? dropped : 0);
    RETURN_IF_ERROR(items.Take(original->size(), [&](std::string_view item) -> Status {
      ASSIGN_OR_RETURN(const bool goes, which == kGroupIndex ? drops(item) : false);
      return goes ? OkStatus() : copy.Append(item);
    }));
    slots_[which] = {.tree = std::move(copy), .edited = true};
  }
  // One that was stored is discarded when the metadata stops naming it.
  if (std::exchange(object_is_new_, true)) txn_->Discard(object_);
  object_ = successor;
  return OkStatus();
}

StatusOr<uint64_t> StreamTrees::CountRecords() {
  uint64_t total = 0;
  for (const Which which : kAllTrees) {
    ASSIGN_OR_RETURN(const CountedTree* tree, Read(which));
    ASSIGN_OR_RETURN(const uint64_t records, tree->CountRecords());
    total += records + (slots_[which].has_record ? 1 : 0);
  }
  return total;
}

Status StreamTrees::Verify() {
  uint64_t expected = 0;
  for (const Which which : kAllTrees) {
    ASSIGN_OR_RETURN(const CountedTree* tree, Read(which));
    ASSIGN_OR_RETURN(const uint64_t records, tree->Verify());
    const uint64_t with_root = records + (slots_[which].has_record ? 1 : 0);
    if (which == kRecent && with_root > 0) return Damaged("a stream's recent entries have records");
    expected += with_root;
  }
  return VerifyRecordCount(*txn_, object_, expected);
}

}  // namespace larder
