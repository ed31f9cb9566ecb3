#include "engine/types/stored_value.h"

#include <cassert>

#include "engine/transaction/keyspace.h"

namespace larder {

StoredValue::StoredValue(Database db, std::string_view key, std::optional<Entry> entry,
                         const TypeRow& row, RedisEncoding initial_encoding)
    : metadata_{row.type, initial_encoding},
      row_(&row),
      db_(db),
      key_(key),
      exists_(entry.has_value()) {
  if (!entry) return;
  assert(entry->metadata.type == row.type);
  metadata_ = entry->metadata;
  record_ = std::move(entry->record);
  stored_object_ = metadata_.object;
}

const EncodingLimits& StoredValue::limits() const { return txn().keyspace().limits(); }

Status StoredValue::Store(std::string_view body, std::string_view event) {
  if (size() == 0 && !row_->may_be_empty) return StoreEmpty(event);
  Metadata stored = metadata_;
  stored.body = body;
  RETURN_IF_ERROR(db_.Store(key_, stored));
  exists_ = true;
  stored_object_ = metadata_.object;
  Notify(event);
  return OkStatus();
}

Status StoredValue::StoreEmpty(std::string_view event) {
  if (!metadata_.packed() && metadata_.object != stored_object_) txn().Discard(metadata_.object);
  if (exists_) Notify(event);
  ASSIGN_OR_RETURN(const bool deleted, db_.Delete(key_));
  if (deleted) db_.Notify(kGenericEvent, "del", key_);
  exists_ = false;
  return OkStatus();
}

void StoredValue::Notify(std::string_view event) const {
  if (!event.empty()) db_.Notify(row_->event_class, event, key_);
}

}  // namespace larder
