#ifndef LARDER_ENGINE_TRANSACTION_CURSOR_H_
#define LARDER_ENGINE_TRANSACTION_CURSOR_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "encoding/status.h"
#include "engine/record/record.h"

namespace larder {

class Transaction;

// Walks forward through the records in [begin, end) as a transaction sees them, its own writes
// included. The transaction may go on writing meanwhile. Records of keys that it has not locked
// appear as of one moment.
//
// A cursor enters RocksDB and crosses the tombstones in its range, so keep the range tight, and use
// Transaction::Get where the keys are known. A RangeView walks a hot value without either.
//
//   Cursor cursor(txn, prefix);
//   while (cursor.Next()) Use(cursor.key(), cursor.value());
//   RETURN_IF_ERROR(cursor.status());
class Cursor {
 public:
  Cursor(Transaction& txn, std::string_view begin, std::string_view end);
  // The records whose keys start with `prefix`.
  Cursor(Transaction& txn, std::string_view prefix);
  ~Cursor();

  // Makes Next() continue from the first record at or after `key`, which is within the range.
  void Seek(std::string_view key);

  // Shows only what is committed. REQUIRES: Next() has not been called.
  void IgnoreOwnWrites() { shows_own_writes_ = false; }
  // See engine/record/long_gap.h. It has no effect once Next() has been called, or if the
  // transaction has writes.
  void LimitGaps(uint64_t records) { max_gap_ = records; }

  // False at the end, or after an error.
  bool Next();
  const Status& status() const { return status_; }

  // Valid until the next call of Next().
  std::string_view key() const { return position_; }
  std::string_view value() const;

  // These two tell of the store alone, without the transaction's writes, and of the same moment.
  // They are for when Next() has reached the end.
  //
  // The number of records in the range, or nothing if a Seek has left some out.
  std::optional<uint64_t> stored_count() const;
  // Any record, within the range or not.
  StatusOr<Record> ReadStored(std::string_view key);

 private:
  class Stored;

  StatusOr<bool> Advance();
  Status Reserve(size_t bytes);
  Status PositionStored();

  Transaction& txn_;
  const std::string begin_;
  const std::string end_;
  // The current record's key, or where to go on from after a Seek.
  std::string position_;
  bool sought_ = true;
  bool shows_own_writes_ = true;
  // The current record, if the transaction wrote it.
  Record written_;
  std::unique_ptr<Stored> stored_;
  uint64_t max_gap_ = 0;
  Status status_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_TRANSACTION_CURSOR_H_
