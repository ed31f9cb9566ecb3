#include "engine/types/field_map/expiry_index.h"

#include "encoding/bytes.h"
#include "encoding/hash_function.h"

namespace larder {
namespace {

RecordKey KeyAt(ObjectId object, ExpiryPlace place) {
  RecordKey key = ElementKey(object, kFieldExpirySpace);
  key.AppendFixed64(Millis(place.time)).AppendFixed64(place.hash);
  return key;
}

}  // namespace

ExpiryPlace ExpiryPlace::Of(const Field& field) { return {field.expire_at, HashBytes(field.name)}; }

RecordKey FieldExpiryKey(ObjectId object, const Field& field) {
  RecordKey key = KeyAt(object, ExpiryPlace::Of(field));
  key.Append(field.name);
  return key;
}

ExpiryWalker::ExpiryWalker(Transaction& txn, ObjectId object, ExpiryPlace begin, UnixMillis end)
    : cursor_(txn, KeyAt(object, begin), KeyAt(object, {end})),
      prefix_size_(ElementKey(object, kFieldExpirySpace).view().size()) {}

bool ExpiryWalker::Next() {
  if (malformed_ || !cursor_.Next()) return false;
  ByteReader reader(cursor_.key().substr(prefix_size_));
  place_ = {static_cast<UnixMillis>(reader.Fixed64()), reader.Fixed64()};
  name_ = reader.rest();
  malformed_ = !reader.ok() || place_.hash != HashBytes(name_);
  return !malformed_;
}

Status ExpiryWalker::status() const {
  return malformed_ ? Damaged("a hash's expiry index is malformed") : cursor_.status();
}

}  // namespace larder
