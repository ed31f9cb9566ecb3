#include "engine/keys/key_copy.h"

#include "encoding/keys.h"
#include "engine/cursor.h"

namespace larder {
namespace {

// No element holds its object's id, so the bytes can stay as they are.
StatusOr<ObjectId> CopyObject(Transaction& txn, ObjectId source) {
  const ObjectId copy = txn.NewObject();
  const RecordKey prefix = ObjectPrefix(source);
  Cursor elements(txn, prefix);
  while (elements.Next()) {
    txn.Put(ObjectPrefix(copy).Append(elements.key().substr(prefix.view().size())),
            elements.value());
  }
  RETURN_IF_ERROR(elements.status());
  return copy;
}

}  // namespace

Status StoreCopy(const Entry& source, Database db, std::string_view key) {
  Metadata metadata = source.metadata;
  if (!metadata.packed()) {
    ASSIGN_OR_RETURN(metadata.object, CopyObject(db.txn(), metadata.object));
  }
  RETURN_IF_ERROR(db.Delete(key).status());
  return db.Store(key, metadata);
}

}  // namespace larder
