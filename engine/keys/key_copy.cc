#include "engine/keys/key_copy.h"

#include "encoding/keys.h"
#include "engine/keys/element_cursor.h"

namespace larder {
namespace {

// No element holds its object's id, so the bytes can stay as they are.
StatusOr<ObjectId> CopyObject(Database db, std::string_view key, const Entry& source) {
  Transaction& txn = db.txn();
  const ObjectId copy = txn.NewObject();
  const RecordKey prefix = ObjectPrefix(source.metadata.object);
  ElementCursor elements(db, key, source);
  while (elements.Next()) {
    txn.Put(ObjectPrefix(copy).Append(elements.key().substr(prefix.view().size())),
            elements.value());
  }
  RETURN_IF_ERROR(elements.status());
  return copy;
}

}  // namespace

Status StoreCopy(Database source_db, std::string_view source_key, const Entry& source, Database db,
                 std::string_view key) {
  Metadata metadata = source.metadata;
  if (!metadata.packed()) {
    ASSIGN_OR_RETURN(metadata.object, CopyObject(source_db, source_key, source));
  }
  RETURN_IF_ERROR(db.Delete(key).status());
  return db.Store(key, metadata);
}

}  // namespace larder
