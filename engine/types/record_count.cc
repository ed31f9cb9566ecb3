#include "engine/types/record_count.h"

#include <fmt/core.h>

#include "encoding/keys.h"
#include "engine/transaction/cursor.h"

namespace larder {

Status CompareRecordCount(uint64_t found, uint64_t expected) {
  if (found == expected) return OkStatus();
  return Damaged(fmt::format("a value has {} records and accounts for {}", found, expected));
}

Status VerifyRecordCount(Transaction& txn, ObjectId object, uint64_t expected) {
  uint64_t found = 0;
  if (object != kNoObject) {
    Cursor cursor(txn, ObjectPrefix(object));
    while (cursor.Next()) ++found;
    RETURN_IF_ERROR(cursor.status());
  }
  return CompareRecordCount(found, expected);
}

}  // namespace larder
