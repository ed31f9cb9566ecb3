#ifndef LARDER_ENGINE_KEYS_ELEMENT_CURSOR_H_
#define LARDER_ENGINE_KEYS_ELEMENT_CURSOR_H_

#include <cstdint>
#include <string_view>

#include "encoding/status.h"
#include "engine/transaction/cursor.h"
#include "engine/transaction/database.h"

namespace larder {

// Walks through the element records of a key's value, whatever its type. At the end it is an error
// if they are not as many as the value accounts for.
//
//   ElementCursor elements(db, key, entry);
//   while (elements.Next()) Use(elements.key(), elements.value());
//   RETURN_IF_ERROR(elements.status());
class ElementCursor {
 public:
  // `key` and `entry` outlive the cursor. REQUIRES: the value is not packed.
  ElementCursor(Database db, std::string_view key, const Entry& entry);

  // False at the end, or after an error.
  bool Next();
  const Status& status() const { return status_; }

  // The record's. Valid until the next call of Next().
  std::string_view key() const { return records_.key(); }
  std::string_view value() const { return records_.value(); }

 private:
  Status CheckCount() const;

  const Database db_;
  const std::string_view user_key_;
  const Entry& entry_;
  Cursor records_;
  uint64_t count_ = 0;
  Status status_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_KEYS_ELEMENT_CURSOR_H_
