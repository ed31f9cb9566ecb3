// Store::Iterator, which has RocksDB ignore range tombstones.
//
// Before version 8.7, an iterator that heeds them loses the error of a block that it cannot read,
// whether by a bad checksum, a failed read or a refusal to wait: when the block is the first of a
// level's next file, when it follows a deleted record, and when a tombstone makes it seek again. It
// then goes on without the rest of that level, so records are missing and old ones come back. An
// iterator that ignores range tombstones takes none of those paths, and neither does Get.
//
// Only all the records of an owner, which is an object or a database, are ever deleted as a range,
// and only once nothing can reach the owner. Its id is never used again. So a walk within one owner
// meets no such range, and a walk across owners asks Get whether each is still there.

#include <rocksdb/db.h>

#include <algorithm>

#include "encoding/bytes.h"
#include "encoding/keys.h"
#include "engine/record/long_gap.h"
#include "engine/rocksdb_support/convert_status.h"
#include "engine/store/read_scope.h"
#include "engine/store/store.h"
#include "engine/store/store_lease.h"

namespace larder {
namespace {

// A range is likely to go on past the block that it starts in.
constexpr size_t kSeekReadAhead = 16 << 10;
constexpr uint64_t kMaxNoWaitTombstones = 1000;

// The kind and the id that `key` starts with, or nothing if no range deletion can cover it.
std::string_view OwnerPrefix(std::string_view key) {
  using enum RecordKind;
  if (key.empty()) return {};
  const RecordKind kind = KindOf(key);
  if (kind != kElement && kind != kMetadata && kind != kExpiry) return {};
  ByteReader reader(key.substr(1));
  reader.Ordered();
  return key.substr(0, reader.ok() ? key.size() - reader.rest().size() : 0);
}

bool IsWithinOneOwner(std::string_view begin, std::string_view end) {
  const std::string_view owner = OwnerPrefix(begin);
  return !owner.empty() && (end.starts_with(owner) || end <= PrefixEnd(owner));
}

}  // namespace

struct Store::Iterator::State {
  // Whether the iterator stands on a record after a move within `scope`.
  StatusOr<bool> Outcome(const ReadScope& scope) const {
    if (scope.would_block()) return WouldBlock();
    if (std::string key; ends_at_gap && iterator->status().IsIncomplete() &&
                         iterator->GetProperty("rocksdb.iterator.internal-key", &key).ok()) {
      return LongGapAt(key);
    }
    RETURN_IF_ERROR(store.NoteDamage(Convert(iterator->status())));
    return iterator->Valid();
  }

  StatusOr<bool> Seek(std::string_view key) {
    RETURN_IF_ERROR(opening);
    ReadScope scope(io_mode);
    scope.ReadAhead(kSeekReadAhead);
    iterator->Seek(key);
    // RocksDB 11 opens the memtables only now, and one that has refused would stay incomplete.
    if (scope.would_block()) opening = WouldBlock();
    return Outcome(scope);
  }

  StatusOr<bool> Next() {
    const ReadScope scope(io_mode);
    iterator->Next();
    return Outcome(scope);
  }

  // Goes on from the outcome of a move to the first record that no range tombstone covers.
  StatusOr<bool> SkipDeletedOwners(StatusOr<bool> found) {
    for (; crosses_owners && found.value_or(false); found = Next()) {
      const std::string_view key = iterator->key().ToStringView();
      const std::string_view owner = OwnerPrefix(key);
      if (owner.empty() || owner == live_owner) break;
      ASSIGN_OR_RETURN(const Record record, store.Read(key, io_mode));
      if (!record.present()) continue;
      live_owner = owner;
      break;
    }
    return found;
  }

  const Store& store;
  Lease db;
  IoMode io_mode;
  std::string begin;
  std::string end;
  bool crosses_owners = !IsWithinOneOwner(begin, end);
  std::string live_owner = {};
  // RocksDB looks at this anew with each seek.
  rocksdb::Slice upper_bound{end};
  // Unless this is OK, `iterator` is of no use.
  Status opening = db.status();
  std::unique_ptr<rocksdb::Iterator> iterator;
  bool ends_at_gap = false;
};

Store::Iterator::Iterator(const Store& store, std::string_view begin, std::string_view end,
                          IoMode io_mode, uint64_t max_gap)
    : state_(new State{store, Lease(store), io_mode, std::string(begin), std::string(end)}) {
  if (!state_->opening.ok()) return;
  rocksdb::ReadOptions options;
  options.iterate_upper_bound = &state_->upper_bound;
  options.ignore_range_deletions = true;
  const bool may_wait = io_mode == IoMode::kMayWait;
  state_->ends_at_gap = max_gap != 0 && (may_wait || max_gap <= kMaxNoWaitTombstones);
  options.max_skippable_internal_keys =
      state_->ends_at_gap || may_wait ? max_gap : kMaxNoWaitTombstones;
  const ReadScope scope(io_mode);
  state_->iterator.reset(state_->db->NewIterator(options));
  if (scope.would_block()) state_->opening = WouldBlock();
}

Store::Iterator::~Iterator() = default;

StatusOr<bool> Store::Iterator::Seek(std::string_view key) {
  return state_->SkipDeletedOwners(state_->Seek(std::max<std::string_view>(key, state_->begin)));
}

StatusOr<bool> Store::Iterator::Next() { return state_->SkipDeletedOwners(state_->Next()); }

std::string_view Store::Iterator::key() const { return state_->iterator->key().ToStringView(); }

std::string_view Store::Iterator::value() const { return state_->iterator->value().ToStringView(); }

StatusOr<Record> Store::Iterator::Read(std::string_view key) {
  const std::string successor = std::string(key) + '\0';
  state_->upper_bound = successor;
  const StatusOr<bool> found = state_->Seek(key);
  state_->upper_bound = state_->end;
  RETURN_IF_ERROR(found.status());
  return *found ? Record::Present(key, value()) : Record::Absent(key);
}

}  // namespace larder
