#include "engine/maintenance/sweeper.h"

#include <fmt/core.h>

#include <algorithm>
#include <string>
#include <vector>

#include "encoding/keys.h"
#include "engine/storage/storage.h"
#include "engine/system/log.h"
#include "engine/transaction/cursor.h"
#include "engine/transaction/database.h"
#include "engine/transaction/key_locks.h"
#include "engine/transaction/keyspace.h"
#include "engine/types/type_table.h"

namespace larder {
namespace {

constexpr size_t kBatchKeys = 256;
constexpr size_t kBatchBytes = 1 << 20;
// Times that were changed or deleted leave tombstones in the future, so the search for the next
// time is kept short.
constexpr int64_t kLookAheadMillis = 60'000;
// Beyond so many held keys a pass waits, since their holder may well have all the others too.
constexpr int kMaxHeldKeys = 256;

// Whether anything had expired.
StatusOr<bool> ExpireSomeOf(Database db, std::string_view key, const Entry& entry) {
  if (db.HasExpired(entry.metadata)) {
    RETURN_IF_ERROR(db.Delete(key).status());
    return true;
  }
  const auto expire_elements = RowFor(entry.metadata.type).expire_elements;
  if (entry.metadata.element_expiry >= db.txn().now() || expire_elements == nullptr) return false;
  RETURN_IF_ERROR(expire_elements(db, key, entry));
  return db.txn().has_writes();
}

// One pass through a database's expiry index, from the catalog's mark up to a fixed time. That time
// only picks the keys: each is judged by the time of its own transaction.
class Sweep {
 public:
  Sweep(Keyspace& keyspace, int number, DatabaseId id, UnixMillis mark, UnixMillis now,
        const std::stop_token& stop)
      : keyspace_(keyspace),
        number_(number),
        id_(id),
        now_(now),
        stop_(stop),
        locks_(keyspace.lock_table()),
        mark_(mark),
        position_(ExpiryKey(id, mark, {}).view()) {}

  Status Run() {
    ASSIGN_OR_RETURN(std::vector<std::string> batch, ReadIndex(now_, kBatchKeys));
    if (batch.empty()) return LookAhead();
    while (!batch.empty()) {
      for (const std::string& record_key : batch) {
        const ParsedKey due = *ParseKey(record_key);
        mark_ = due.due;
        RETURN_IF_ERROR(Visit(due.rest));
        if (interrupted_) return OkStatus();
      }
      position_ = batch.back() + '\0';
      ASSIGN_OR_RETURN(batch, ReadIndex(now_, kBatchKeys));
    }
    mark_ = now_;
    return OkStatus();
  }

  // Nothing that is left is due before this.
  UnixMillis mark() const { return std::min(mark_, first_held_); }

 private:
  // The keys of the next records that are due before `end`. The cursor commits the open group
  // first, so this also logs the previous batch.
  StatusOr<std::vector<std::string>> ReadIndex(UnixMillis end, size_t limit) {
    Transaction txn(keyspace_);
    txn.Begin(IoMode::kMayWait);
    Cursor index(txn, position_, ExpiryKey(id_, end, {}));
    std::vector<std::string> batch;
    for (size_t bytes = 0; batch.size() < limit && bytes < kBatchBytes && index.Next();) {
      if (ParseKey(index.key())) bytes += batch.emplace_back(index.key()).size();
    }
    RETURN_IF_ERROR(index.status());
    return batch;
  }

  Status LookAhead() {
    const UnixMillis horizon{Millis(now_) + kLookAheadMillis};
    ASSIGN_OR_RETURN(const std::vector<std::string> next, ReadIndex(horizon, 1));
    mark_ = next.empty() ? horizon : ParseKey(next.front())->due;
    return OkStatus();
  }

  Status Visit(std::string_view key) {
    locks_.Clear();
    locks_.AddKey(key);
    locks_.MakeExclusive();
    Status status;
    for (bool more = true; more && status.ok() && Lock();) {
      status = keyspace_.RunLocked(locks_, [&](Transaction& txn) -> Status {
        ASSIGN_OR_RETURN(more, Step(Database(txn, number_), key));
        return OkStatus();
      });
      if (more && status.ok()) status = keyspace_.durability().WriteLog(IoMode::kMayWait);
    }
    if (!absl::IsDataLoss(status)) return status;
    Log(LogLevel::kWarning,
        fmt::format("Cannot expire a key in database {}, which larder-dump verify will name: {}",
                    number_, MessageOf(status)));
    return OkStatus();
  }

  // False if a long command holds the key, which is then left to the next pass.
  bool Lock() {
    if (held_keys_ == kMaxHeldKeys) return locks_.Acquire(IoMode::kMayWait);
    if (locks_.TryAcquireLasting()) return true;
    ++held_keys_;
    first_held_ = std::min(first_held_, mark_);
    return false;
  }

  // Whether the key may need another step.
  StatusOr<bool> Step(Database db, std::string_view key) {
    // Since the index was read, the database may have been flushed or swapped, and the clock may
    // have stepped back so far that the key is not due yet. The mark then stays at this key.
    interrupted_ = db.id() != id_ || db.txn().now() <= mark_ || !keyspace_.deletes_expired() ||
                   stop_.stop_requested();
    if (interrupted_) return false;
    db.txn().lookups.touches = false;
    ASSIGN_OR_RETURN(std::optional<Entry> entry, db.Peek(key));
    if (!entry) return false;
    ASSIGN_OR_RETURN(const bool progressed, ExpireSomeOf(db, key, *entry));
    ASSIGN_OR_RETURN(entry, db.Peek(key));
    if (entry && entry->metadata.indexed_early < db.txn().now()) db.Reindex(key, *entry);
    return progressed && entry && entry->metadata.due() < now_;
  }

  Keyspace& keyspace_;
  const int number_;
  const DatabaseId id_;
  const UnixMillis now_;
  const std::stop_token& stop_;
  KeyLocks locks_;
  UnixMillis mark_;
  int held_keys_ = 0;
  UnixMillis first_held_ = kNever;
  // Past the tombstones of this pass, even among keys that expire in the same millisecond.
  std::string position_;
  bool interrupted_ = false;
};

}  // namespace

Status SweepExpired(Keyspace& keyspace, const std::stop_token& stop) {
  Catalog& catalog = keyspace.storage().catalog();
  const UnixMillis now = keyspace.clock().Now();
  Status status;
  for (int number = 0; number < catalog.size(); ++number) {
    if (!keyspace.deletes_expired() || stop.stop_requested()) break;
    const DatabaseId id = catalog.IdOf(number);
    const UnixMillis mark = catalog.TakeDue(id, now);
    if (mark == kNever) continue;
    Sweep sweep(keyspace, number, id, mark, now, stop);
    status.Update(sweep.Run());
    catalog.NoteDue(id, sweep.mark());
  }
  return status;
}

}  // namespace larder
