#include "engine/transaction/cursor.h"

#include <cassert>

#include "encoding/keys.h"
#include "engine/memory/recent_peak.h"
#include "engine/storage/storage.h"
#include "engine/store/large_read_hook.h"
#include "engine/transaction/interruption.h"
#include "engine/transaction/keyspace.h"
#include "engine/transaction/transaction.h"

namespace larder {
namespace {

constexpr uint64_t kSeekWork = 32;
constexpr size_t kLongKeyBytes = 4 << 10;
// In a block and its index, in RocksDB's iterators, and in the cursor.
constexpr size_t kCopiesOfKey = 6;

// An iterator copies a key that is in memory before anything can tell its size. So for a moment
// after one cursor has met a large record, the others expect one too, and wait their turn.
RecentPeak recent_reservations;
constexpr size_t kSmallReservation = 256 << 10;

}  // namespace

class Cursor::Stored : public WriteBackStore::Iterator {
 public:
  Stored(Transaction& txn, std::string_view begin, std::string_view end, uint64_t max_gap)
      : Iterator(txn.keyspace().storage().records(), begin, end, txn.io_mode(), max_gap),
        txn_(txn) {}
  ~Stored() { txn_.command_bytes_ -= std::min(txn_.command_bytes_, reserved_); }

  // An iterator keeps its largest buffers. What one has to read is never refused, but a command
  // may have more of them open than can fit.
  Status Reserve(size_t bytes) {
    constexpr size_t kMostNeverRefused = 4;
    if (bytes <= reserved_) return OkStatus();
    const size_t more = bytes - reserved_;
    if (txn_.reserved_for_command() > kMostNeverRefused * bytes)
      RETURN_IF_ERROR(txn_.CheckFits(more));
    reserved_ = bytes;
    return txn_.ReserveForCommand(more);
  }

  // Whether the iterator stands on a record.
  bool valid = false;
  // The transaction's count of spills when the iterator was made. It does not see later ones.
  uint64_t spills = 0;
  // The records that it has passed, if it has come from the start of the range.
  std::optional<uint64_t> passed;

 private:
  Transaction& txn_;
  size_t reserved_ = 0;
};

Cursor::Cursor(Transaction& txn, std::string_view begin, std::string_view end)
    : txn_(txn), begin_(begin), end_(end), position_(begin) {}

Cursor::Cursor(Transaction& txn, std::string_view prefix)
    : Cursor(txn, prefix, PrefixEnd(prefix)) {}

Cursor::~Cursor() = default;

void Cursor::Seek(std::string_view key) {
  position_ = key;
  sought_ = true;
}

std::string_view Cursor::value() const {
  return written_.empty() ? stored_->value() : written_.value();
}

std::optional<uint64_t> Cursor::stored_count() const {
  assert(position_ >= end_);
  return stored_ == nullptr || sought_ ? std::nullopt : stored_->passed;
}

StatusOr<Record> Cursor::ReadStored(std::string_view key) {
  assert(position_ >= end_ && stored_ != nullptr);
  RETURN_IF_ERROR(txn_.Charge(kSeekWork));
  StatusOr<Record> record = stored_->Read(key);
  return IsWouldBlock(record.status()) ? txn_.Abort(record.status()) : record;
}

bool Cursor::Next() {
  if (!status_.ok() || position_ >= end_) return false;
  const auto reserve = [this](size_t bytes) { Reserve(bytes).IgnoreError(); };
  const LargeReadHook hook(reserve);
  const StatusOr<bool> found = Advance();
  if (found.ok()) return *found;
  status_ = IsWouldBlock(found.status()) ? txn_.Abort(found.status()) : found.status();
  return false;
}

StatusOr<bool> Cursor::Advance() {
  while (true) {
    RETURN_IF_ERROR(PositionStored());
    const Transaction::Writes& writes = txn_.writes_;
    const std::string_view position = position_;
    const auto own = sought_ ? writes.lower_bound(position) : writes.upper_bound(position);
    sought_ = false;
    const bool own_is_next = shows_own_writes_ && own != writes.end() && own->key() < end_ &&
                             (!stored_->valid || own->key() <= stored_->key());
    if (!own_is_next && !stored_->valid) {
      position_ = end_;
      return false;
    }
    written_ = own_is_next ? *own : Record();
    const std::string_view key = own_is_next ? own->key() : stored_->key();
    if (key.size() > kLongKeyBytes) RETURN_IF_ERROR(Reserve(kCopiesOfKey * key.size()));
    RETURN_IF_ERROR(Interruption::Charge(txn_, 1 + (key.size() + value().size()) / 256));
    position_ = key;
    if (!own_is_next || written_.present()) return true;
  }
}

Status Cursor::Reserve(size_t bytes) {
  if (bytes > kSmallReservation) recent_reservations.Note(bytes);
  return stored_ != nullptr ? stored_->Reserve(bytes) : txn_.ReserveForRead(bytes);
}

// Leaves the iterator on the first stored record that the cursor has not passed.
Status Cursor::PositionStored() {
  bool must_seek = sought_;
  if (stored_ == nullptr || stored_->spills != txn_.spills_) {
    if (txn_.io_mode() == IoMode::kMayWait) {
      RETURN_IF_ERROR(txn_.ReserveForRead(recent_reservations.bytes()));
    }
    RETURN_IF_ERROR(txn_.CatchUp());
    Keyspace& keyspace = txn_.keyspace();
    stored_ = std::make_unique<Stored>(txn_, begin_, end_, txn_.has_writes() ? 0 : max_gap_);
    stored_->spills = txn_.spills_;
    const CommitQueue& commits = keyspace.storage().commits();
    txn_.DependOn(commits.marks().failed() ? commits.marks().logged() : commits.marks().sealed());
    must_seek = true;
  }
  if (must_seek) {
    RETURN_IF_ERROR(txn_.Charge(kSeekWork));
    ASSIGN_OR_RETURN(stored_->valid, stored_->Seek(position_));
    stored_->passed = position_ == begin_ ? std::optional<uint64_t>(0) : std::nullopt;
  }
  if (!sought_ && stored_->valid && stored_->key() == position_) {
    ASSIGN_OR_RETURN(stored_->valid, stored_->Next());
    if (stored_->passed) ++*stored_->passed;
  }
  return OkStatus();
}

}  // namespace larder
