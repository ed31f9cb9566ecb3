// The fields of a large hash that expire, by time. The records have empty values:
//
//   ElementKey(object, kFieldExpirySpace) fixed64(expire_at) fixed64(HashBytes(name)) name
//
// The hash gives a short name to a place among fields that expire together, so that a sweep resumes
// past its own tombstones.

#ifndef LARDER_ENGINE_TYPES_FIELD_MAP_EXPIRY_INDEX_H_
#define LARDER_ENGINE_TYPES_FIELD_MAP_EXPIRY_INDEX_H_

#include <compare>
#include <cstdint>
#include <string_view>

#include "encoding/ids.h"
#include "encoding/keys.h"
#include "encoding/status.h"
#include "encoding/time.h"
#include "engine/transaction/cursor.h"
#include "engine/transaction/transaction.h"
#include "engine/types/field_map/field.h"

namespace larder {

struct ExpiryPlace {
  static ExpiryPlace Of(const Field& field);
  auto operator<=>(const ExpiryPlace&) const = default;

  UnixMillis time = kNever;
  uint64_t hash = 0;
};

RecordKey FieldExpiryKey(ObjectId object, const Field& field);

// Goes through the entries from `begin` on whose times are before `end`.
class ExpiryWalker {
 public:
  ExpiryWalker(Transaction& txn, ObjectId object, ExpiryPlace begin, UnixMillis end);

  // False at the end, or after an error.
  bool Next();
  Status status() const;

  ExpiryPlace place() const { return place_; }
  // Valid until the next call of Next().
  std::string_view name() const { return name_; }

 private:
  Cursor cursor_;
  size_t prefix_size_;
  ExpiryPlace place_;
  std::string_view name_;
  bool malformed_ = false;
};

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_FIELD_MAP_EXPIRY_INDEX_H_
