// What the code that serves every type needs from each. Adding a type is one row.

#ifndef LARDER_ENGINE_TYPES_TYPE_TABLE_H_
#define LARDER_ENGINE_TYPES_TYPE_TABLE_H_

#include <memory>
#include <string_view>

#include "encoding/status.h"
#include "encoding/value_sink.h"
#include "encoding/value_type.h"
#include "engine/transaction/database.h"

namespace larder {

// Each function works in bounded memory on a value of any size.
struct TypeRow {
  // Sends the value to `sink`, from Begin to End, as a client would see it.
  Status (*send)(Database db, std::string_view key, const Entry& entry, ValueSink& sink);

  // A sink that builds a value and, at End, stores it under `key` with no expiry and without a
  // notification, in place of what was there. It trusts nothing that it is sent: a repeated member,
  // say, is an error. `key` outlives it.
  std::unique_ptr<ValueSink> (*new_builder)(Database db, std::string_view key);

  // Checks every invariant of the type's layout, and that the object has no stray elements.
  Status (*verify)(Database db, std::string_view key, const Entry& entry);

  // The number of element records that a value which is not packed accounts for. Null for strings,
  // which store no chunk that is all zeros, and no count of the others.
  StatusOr<uint64_t> (*count_records)(Database db, std::string_view key, const Entry& entry);

  // Deletes a batch of expired elements, and stores the key with its new element_expiry. Null for a
  // type whose elements do not expire.
  Status (*expire_elements)(Database db, std::string_view key, const Entry& entry);
};

// Each is defined in the <type>_row.cc of its folder.
extern const TypeRow kStringRow;
extern const TypeRow kHashRow;
extern const TypeRow kListRow;
extern const TypeRow kSetRow;
extern const TypeRow kSortedSetRow;
extern const TypeRow kStreamRow;

const TypeRow& RowFor(ValueType type);

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_TYPE_TABLE_H_
