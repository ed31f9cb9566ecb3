#include "engine/replication/replay.h"

#include <algorithm>
#include <iterator>

#include "encoding/keys.h"
#include "engine/commit/durability.h"
#include "engine/transaction/expiry_clock.h"
#include "engine/transaction/keyspace.h"
#include "engine/transaction/transaction.h"

namespace larder {
namespace {

// Enough to share the cost of a commit, and little enough not to keep readers from their keys.
constexpr size_t kBatchBytes = 128 << 10;

template <typename T>
void MoveAll(std::vector<T>& from, std::vector<T>& to) {
  std::ranges::move(from, std::back_inserter(to));
}

bool DeletesRange(const Record& record) { return record.state() == Record::State::kRangeDeleted; }

}  // namespace

Replay::Replay(Keyspace& keyspace, Guard guard)
    : keyspace_(keyspace),
      guard_(std::move(guard)),
      locks_(keyspace.lock_table()),
      memory_(keyspace.memory(), MemoryUse::kBuffers) {}

Status Replay::Add(const Frame& frame, int64_t offset) {
  ASSIGN_OR_RETURN(const bool whole, codec_.Decode(frame, offset, arriving_));
  // The frames, and the records and names that they hold.
  memory_.Set(3 * (arriving_.bytes + batch_.bytes));
  if (!whole) return OkStatus();
  // A range must come after all that it deletes, and a large group is not worth a copy.
  if (std::ranges::any_of(arriving_.records, DeletesRange) || arriving_.bytes >= kBatchBytes) {
    RETURN_IF_ERROR(Flush());
  }
  if (batch_.frames.empty()) {
    std::swap(batch_, arriving_);
  } else {
    MoveAll(arriving_.records, batch_.records);
    MoveAll(arriving_.changes, batch_.changes);
    MoveAll(arriving_.amendments, batch_.amendments);
    MoveAll(arriving_.events, batch_.events);
    batch_.frames += arriving_.frames;
    batch_.bytes += arriving_.bytes;
  }
  arriving_.Clear();
  return batch_.bytes < kBatchBytes ? OkStatus() : Flush();
}

Status Replay::Flush() {
  if (batch_.frames.empty()) return OkStatus();
  NameLocks();
  locks_.Acquire(IoMode::kMayWait);
  Status status = guard_(batch_);
  Transaction txn(keyspace_, locks_);
  txn.Begin(IoMode::kMayWait, kPrimaryAuthor);
  if (status.ok()) status = txn.CommitFromPrimary(batch_);
  locks_.Release();
  txn.End();
  batch_.Clear();
  memory_.Set(3 * arriving_.bytes);
  return status.ok() ? keyspace_.durability().WriteLog(IoMode::kMayWait) : status;
}

// Records that belong to no changed key are garbage, or of an object that no key has yet.
void Replay::NameLocks() {
  locks_.Clear();
  locks_.AddCatalog();
  locks_.MakeExclusive();
  for (const Change& change : batch_.changes) {
    if (change.kind != Change::Kind::kKey) return locks_.AddEverything();
    locks_.AddKey(change.key.view());
  }
  for (const Change& change : batch_.amendments) locks_.AddKey(change.key.view());
  for (const Record& record : batch_.records) {
    if (KindOf(record.key()) == RecordKind::kFunction) return locks_.AddEverything();
  }
}

}  // namespace larder
