#include "engine/maintenance/reclaimer.h"

#include <string>
#include <utility>

#include "encoding/keys.h"
#include "encoding/metadata.h"
#include "engine/storage/storage.h"
#include "engine/transaction/cursor.h"
#include "engine/transaction/key_locks.h"
#include "engine/transaction/keyspace.h"
#include "engine/transaction/transaction.h"

namespace larder {
namespace {

constexpr size_t kMaxNoted = 65536;
constexpr size_t kBatchRecords = 1024;

// Range tombstones slow every read until they are compacted away. With these limits there can only
// be one for every few megabytes or thousands of records that were written.
constexpr size_t kMaxPointDeletes = 4096;
constexpr size_t kMaxPointBytes = 2 << 20;

// The work is void but nothing is wrong: the server has become a replica, or has another store.
Status Overtaken() { return absl::AbortedError("overtaken"); }

// Deletes every record that starts with `prefix`.
Status Erase(Transaction& txn, std::string_view prefix) {
  std::vector<Record> deletes;
  size_t bytes = 0;
  // A range takes the least room in the log.
  const size_t max_deletes =
      txn.keyspace().storage().store().space().starved() ? 16 : kMaxPointDeletes;
  Cursor records(txn, prefix);
  while (records.Next()) {
    bytes += records.key().size() + records.value().size();
    if (deletes.size() == max_deletes || bytes > kMaxPointBytes) {
      txn.DeleteUnreachable(prefix, PrefixEnd(prefix));
      return OkStatus();
    }
    deletes.push_back(Record::Absent(records.key()));
  }
  for (Record& record : deletes) txn.Write(std::move(record));
  return records.status();
}

// Turns the objects of a batch of keys, from `position` on, into garbage of their own. Each such
// key goes at once, so that no object is both owned and garbage.
Status DiscardObjects(Transaction& txn, std::string& position, const std::string& end) {
  Cursor keys(txn, position, end);
  for (size_t count = 0; count < kBatchRecords && keys.Next(); ++count) {
    const StatusOr<Metadata> metadata = DecodeMetadata(keys.value());
    if (!metadata.ok() || metadata->packed()) continue;
    txn.Discard(metadata->object);
    txn.Delete(keys.key());
  }
  position = keys.Next() ? keys.key() : end;
  return keys.status();
}

}  // namespace

void Reclaimer::Note(uint64_t id) {
  const MutexLock lock(mutex_);
  if (noted_.size() < kMaxNoted) {
    noted_.push_back(id);
  } else {
    must_search_ = true;
  }
}

void Reclaimer::SearchAgain() {
  const MutexLock lock(mutex_);
  must_search_ = true;
}

// Returns whether there may be others.
bool Reclaimer::TakeNoted(std::vector<uint64_t>& ids) {
  const MutexLock lock(mutex_);
  ids = std::exchange(noted_, {});
  return std::exchange(must_search_, false);
}

Status Reclaimer::Run(const std::stop_token& stop) {
  CommitQueue& commits = keyspace_.storage().commits();
  const std::pair era(commits.generation(), commits.open_group().is_replica());
  // Another store may have garbage that was never noted, and a replica leaves some to its primary.
  if (std::exchange(era_, era) != era) SearchAgain();
  for (const uint64_t id : std::exchange(staged_, {})) Note(id);
  // A database leaves its objects for the next turn.
  for (std::vector<uint64_t> ids;;) {
    const bool search = TakeNoted(ids);
    if (!search && ids.empty()) return OkStatus();
    Status status = search ? ReclaimUnnoted(stop) : ReclaimEach(ids, stop);
    status.Update(keyspace_.durability().WriteLog(IoMode::kMayWait));
    if (!status.ok() || stop.stop_requested()) {
      SearchAgain();
      return absl::IsAborted(status) ? OkStatus() : status;
    }
  }
}

Status Reclaimer::ReclaimUnnoted(const std::stop_token& stop) {
  std::string position(RecordKey(RecordKind::kGarbage).view());
  const std::string end = PrefixEnd(position);
  Status status;
  while (position != end && !stop.stop_requested()) {
    std::vector<uint64_t> ids;
    RETURN_IF_ERROR(Transact([&](Transaction& txn) {
      Cursor garbage(txn, position, end);
      while (ids.size() < kBatchRecords && garbage.Next()) {
        if (const std::optional<ParsedKey> key = ParseKey(garbage.key())) ids.push_back(key->id);
      }
      position = garbage.Next() ? garbage.key() : end;
      return garbage.status();
    }));
    status.Update(ReclaimEach(ids, stop));
  }
  return status;
}

// One that fails does not hold up the others.
Status Reclaimer::ReclaimEach(const std::vector<uint64_t>& ids, const std::stop_token& stop) {
  Status status;
  for (const uint64_t id : ids) {
    if (stop.stop_requested()) break;
    status.Update(Reclaim(id, stop));
  }
  return status;
}

Status Reclaimer::Reclaim(uint64_t id, const std::stop_token& stop) {
  if (keyspace_.storage().commits().open_group().is_replica() && !IsLocalId(id)) return OkStatus();
  const ObjectId object{id};
  if (keyspace_.IsStaged(object)) {
    staged_.push_back(id);
    return OkStatus();
  }
  return Transact([&](Transaction& txn) -> Status {
    // The transaction that staged it may have committed, and taken this record away.
    ASSIGN_OR_RETURN(const Record garbage, txn.Get(GarbageKey(object)));
    if (!garbage.present()) return OkStatus();
    if (garbage.value() == kGarbageDatabase) return ReclaimDatabase(DatabaseId{id}, stop);
    if (garbage.value() != kGarbageObject) return Damaged("a garbage record is malformed");
    txn.Delete(garbage.key());
    return Erase(txn, ObjectPrefix(object));
  });
}

Status Reclaimer::ReclaimDatabase(DatabaseId database, const std::stop_token& stop) {
  const RecordKey keys = MetadataKey(database, {});
  const std::string end = PrefixEnd(keys);
  for (std::string position(keys.view()); position != end;) {
    if (stop.stop_requested()) return OkStatus();
    RETURN_IF_ERROR(Transact([&](Transaction& txn) { return DiscardObjects(txn, position, end); }));
  }
  return Transact([&](Transaction& txn) {
    txn.Delete(GarbageKey(database));
    RETURN_IF_ERROR(Erase(txn, keys));
    return Erase(txn, ExpiryPrefix(database));
  });
}

Status Reclaimer::Transact(const std::function<Status(Transaction&)>& work) {
  Transaction txn(keyspace_);
  txn.Begin(IoMode::kMayWait);
  const uint64_t generation = keyspace_.storage().commits().generation();
  RETURN_IF_ERROR(work(txn));
  // What was garbage in a store that has been reopened meanwhile need not be so now.
  KeyLocks locks(keyspace_.lock_table());
  locks.AddCatalog();
  locks.Acquire(IoMode::kMayWait);
  if (keyspace_.storage().commits().generation() != generation) return Overtaken();
  const Status status = txn.Commit();
  return !status.ok() && keyspace_.storage().commits().open_group().is_replica() ? Overtaken()
                                                                                 : status;
}

}  // namespace larder
