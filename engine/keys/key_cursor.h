#ifndef LARDER_ENGINE_KEYS_KEY_CURSOR_H_
#define LARDER_ENGINE_KEYS_KEY_CURSOR_H_

#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "encoding/metadata.h"
#include "encoding/status.h"
#include "engine/record/long_gap.h"
#include "engine/transaction/cursor.h"
#include "engine/transaction/database.h"

namespace larder {

// Matches a glob pattern at the expense of `txn`. One that takes too many steps is an error.
StatusOr<bool> FitsPattern(Transaction& txn, std::string_view pattern, std::string_view name);

using ExpiredKeyVisitor = std::function<void(std::string_view key)>;

struct KeyFilter {
  std::string_view pattern = "*";
  std::optional<ValueType> type = {};
  // Hears of each key that is left out only because it has expired. May be null.
  ExpiredKeyVisitor on_expired = {};
};

// Walks through the keys of a database in byte order, but only those that start as the filter's
// pattern does. It neither writes nor fills the hot cache, so within WalkUnlocked it needs the
// lock of no key. A walk through all the keys ends with an error if they are not as many as the
// database's counters say.
//
//   KeyCursor keys(db, filter);
//   while (keys.Next()) {
//     if (keys.matches()) Use(keys.key());
//   }
//   RETURN_IF_ERROR(keys.status());
class KeyCursor {
 public:
  // The filter's pattern outlives the cursor.
  KeyCursor(Database db, KeyFilter filter);

  // Makes Next() continue from the first key at or after `key`.
  void Seek(std::string_view key);

  // See Cursor::LimitGaps. After such an end, key_in_gap() is where to go on from.
  void LimitGaps(uint64_t records) { records_.LimitGaps(records); }
  std::string_view key_in_gap() const { return KeyInGap(status_).substr(key_offset_); }

  // False at the end, or after an error.
  bool Next();
  const Status& status() const { return status_; }

  // The rest is valid until the next call of Next().
  std::string_view key() const { return records_.key().substr(key_offset_); }
  const Metadata& metadata() const { return metadata_; }
  Entry entry() const;
  // Whether the key passes the filter and has not expired.
  bool matches() const { return matches_; }

 private:
  Status Examine();
  Status Finish();

  const Database db_;
  const KeyFilter filter_;
  const std::string prefix_;
  // Where the user's key starts in a record's.
  const size_t key_offset_;
  Cursor records_;
  Metadata metadata_;
  bool matches_ = false;
  Status status_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_KEYS_KEY_CURSOR_H_
