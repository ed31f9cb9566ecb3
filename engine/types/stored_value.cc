#include "engine/types/stored_value.h"

#include "engine/transaction/keyspace.h"

namespace larder {
namespace {

EventClass EventClassOf(ValueType type) {
  switch (type) {
    case ValueType::kString: return kStringEvent;
    case ValueType::kHash: return kHashEvent;
    case ValueType::kList: return kListEvent;
    case ValueType::kSet: return kSetEvent;
    case ValueType::kSortedSet: return kSortedSetEvent;
    case ValueType::kStream: return kStreamEvent;
  }
  return kGenericEvent;
}

bool MayBeEmpty(ValueType type) { return type == ValueType::kString || type == ValueType::kStream; }

}  // namespace

StoredValue::StoredValue(Database db, std::string_view key, std::optional<Entry> entry,
                         ValueType type, RedisEncoding initial_encoding)
    : metadata_{type, initial_encoding}, db_(db), key_(key), exists_(entry.has_value()) {
  if (!entry) return;
  metadata_ = entry->metadata;
  record_ = std::move(entry->record);
  stored_object_ = metadata_.object;
}

const EncodingLimits& StoredValue::limits() const { return txn().keyspace().limits(); }

Status StoredValue::Store(std::string_view body, std::string_view event) {
  if (size() == 0 && !MayBeEmpty(metadata_.type)) return StoreEmpty(event);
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
  if (!event.empty()) db_.Notify(EventClassOf(metadata_.type), event, key_);
}

}  // namespace larder
