#include "engine/keys/element_cursor.h"

#include <cassert>

#include "encoding/keys.h"
#include "engine/types/record_count.h"
#include "engine/types/type_table.h"

namespace larder {

ElementCursor::ElementCursor(Database db, std::string_view key, const Entry& entry)
    : db_(db),
      user_key_(key),
      entry_(entry),
      records_(db.txn(), ObjectPrefix(entry.metadata.object)) {
  assert(!entry.metadata.packed());
}

bool ElementCursor::Next() {
  if (records_.Next()) {
    ++count_;
    return true;
  }
  status_ = records_.status().ok() ? CheckCount() : records_.status();
  return false;
}

Status ElementCursor::CheckCount() const {
  const auto count_records = RowFor(entry_.metadata.type).count_records;
  if (count_records == nullptr) return OkStatus();
  ASSIGN_OR_RETURN(const uint64_t expected, count_records(db_, user_key_, entry_));
  return CompareRecordCount(count_, expected);
}

}  // namespace larder
