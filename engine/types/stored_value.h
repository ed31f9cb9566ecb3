#ifndef LARDER_ENGINE_TYPES_STORED_VALUE_H_
#define LARDER_ENGINE_TYPES_STORED_VALUE_H_

#include <cstdint>
#include <optional>
#include <string_view>

#include "encoding/metadata.h"
#include "encoding/status.h"
#include "engine/transaction/database.h"
#include "engine/transaction/encoding_limits.h"
#include "engine/types/type_row.h"

namespace larder {

// The base of each type's class: one key's value, opened within a transaction. A key that does not
// exist opens as an empty value. The type's methods change elements and metadata(), and its Save
// ends with Store(), which makes the change the key's.
//
// Two objects for one key do not see each other's unsaved changes: save one, then open the other.
class StoredValue {
 public:
  bool exists() const { return exists_; }
  uint64_t size() const { return metadata_.length; }
  std::string_view key() const { return key_; }
  const Metadata& metadata() const { return metadata_; }

 protected:
  // `key` outlives the object, and `entry` is of the row's type. Without one the value is new and
  // has no expiry, and storing it replaces whatever the key has: that is how a command writes to
  // its destination.
  StoredValue(Database db, std::string_view key, std::optional<Entry> entry, const TypeRow& row,
              RedisEncoding initial_encoding);

  const TypeRow& row() const { return *row_; }
  Database db() const { return db_; }
  Transaction& txn() const { return db_.txn(); }
  const EncodingLimits& limits() const;

  // Stores metadata_ with this body and leaves the notification `event`, unless that is empty. An
  // empty value that may not be so is deleted instead, with "del" after `event`.
  Status Store(std::string_view body, std::string_view event);

  // Its body stays a view of what was opened.
  Metadata metadata_;

 private:
  Status StoreEmpty(std::string_view event);
  void Notify(std::string_view event) const;

  const TypeRow* row_;
  Database db_;
  std::string_view key_;
  Record record_;
  bool exists_;
  // The object that the key has, as far as this value knows.
  ObjectId stored_object_ = kNoObject;
};

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_STORED_VALUE_H_
