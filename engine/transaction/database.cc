#include "engine/transaction/database.h"

#include <algorithm>
#include <cassert>

#include "encoding/keys.h"
#include "engine/storage/storage.h"
#include "engine/transaction/expiry_clock.h"
#include "engine/transaction/keyspace.h"

namespace larder {
namespace {

constexpr size_t kChangesNamedByRecord = 16;

Counters ShareOf(const Metadata* metadata) {
  return metadata ? Counters::Of(*metadata) : Counters();
}

UnixMillis IndexTimeOf(const Metadata* metadata) {
  return metadata ? metadata->indexed_at() : kNever;
}

// An expiry that is put off stays where it is in the index until that time comes, so that renewing
// it again and again changes one record rather than three.
UnixMillis EarlyIndexTime(const Transaction& txn, const Metadata* before, const Metadata& after) {
  const UnixMillis time = IndexTimeOf(before);
  return time < after.due() && after.due() != kNever && time >= txn.now() ? time : kNever;
}

Record MetadataRecord(DatabaseId database, std::string_view key, const Metadata& metadata) {
  return Record::Present(MetadataKey(database, key), MetadataHeader(metadata).view(),
                         metadata.body);
}

uint32_t Seconds(UnixMillis time) { return static_cast<uint32_t>(Millis(time) / 1000); }

}  // namespace

DatabaseId Database::id() const {
  assert(number_ >= 0 && number_ < txn_->keyspace().database_count());
  const auto& own_ids = txn_->catalog_.ids;
  if (const auto own = own_ids.find(number_); own != own_ids.end()) return own->second;
  const Catalog& catalog = txn_->keyspace().storage().catalog();
  txn_->DependOn(catalog.ids_group());
  return catalog.IdOf(number_);
}

Counters Database::counters() const {
  const DatabaseId database = id();
  Catalog::Size size = txn_->keyspace().storage().catalog().SizeOf(database);
  txn_->DependOn(size.group);
  for (const CatalogChange::Growth& growth : txn_->catalog_.growth) {
    if (growth.database == database) size.counters += growth.counters;
  }
  return size.counters;
}

StatusOr<std::vector<Counters>> Database::AllCounters(Transaction& txn) {
  const size_t count = txn.keyspace().database_count();
  RETURN_IF_ERROR(txn.ReserveForCommand(count * (sizeof(Catalog::Size) + sizeof(Counters))));
  std::vector<Counters> all;
  all.reserve(count);
  for (const Catalog::Size& size : txn.keyspace().storage().catalog().Sizes(txn.catalog_)) {
    txn.DependOn(size.group);
    all.push_back(size.counters);
  }
  return all;
}

bool Database::HasExpired(const Metadata& metadata) const {
  return metadata.expire_at != kNever && metadata.expire_at < ExpiryClock(*txn_);
}

StatusOr<std::optional<Entry>> Database::Peek(std::string_view key) const {
  assert(txn_->MayRead(key));
  ASSIGN_OR_RETURN(Record record, txn_->Get(MetadataKey(id(), key)));
  if (!record.present()) return std::nullopt;
  ASSIGN_OR_RETURN(const Metadata metadata, DecodeMetadata(record.value()));
  return Entry{metadata, std::move(record)};
}

StatusOr<std::optional<Entry>> Database::Find(std::string_view key) const {
  StatusOr<std::optional<Entry>> result = Peek(key);
  if (!result.ok()) return result;
  std::optional<Entry>& entry = *result;
  if (entry && HasExpired(entry->metadata)) {
    if (txn_->keyspace().deletes_expired()) Expire(key, entry->metadata);
    entry.reset();
  }
  if (entry && txn_->lookups.touches) entry->record.set_used_at(Seconds(txn_->now()));
  if (txn_->lookups.counted) {
    ++(entry ? txn_->keyspace_hits : txn_->keyspace_misses);
    if (!entry) Notify(kKeyMissEvent, "keymiss", key);
  }
  return result;
}

StatusOr<std::optional<Entry>> Database::Find(std::string_view key, ValueType type) const {
  StatusOr<std::optional<Entry>> result = Find(key);
  if (result.ok() && *result && (*result)->metadata.type != type) result = WrongTypeError();
  return result;
}

Status Database::Store(std::string_view key, const Metadata& metadata) const {
  ASSIGN_OR_RETURN(std::optional<Entry> old, Peek(key));
  if (old && HasExpired(old->metadata)) {
    Expire(key, old->metadata);
    old.reset();
  }
  if (!old) {
    Notify(kNewKeyEvent, "new", key);
  } else if (!old->metadata.packed() && old->metadata.object != metadata.object) {
    txn_->Discard(old->metadata.object);
  }
  const Metadata* before = old ? &old->metadata : nullptr;
  Metadata stored = metadata;
  stored.indexed_early = EarlyIndexTime(*txn_, before, metadata);
  Account(key, before, &stored);
  Record record = MetadataRecord(id(), key, stored);
  record.set_used_at(Seconds(txn_->now()));
  // The record has the name, but to keep every former version for it could take much memory.
  const bool has_few = txn_->changes_.size() < kChangesNamedByRecord;
  txn_->AddChange(
      {Change::Kind::kKey, number_, has_few ? KeyName(record, key.size()) : ShareName(key)});
  // A change to one element of a large value often leaves the metadata as it was.
  const bool same = old && !metadata.packed() && old->record.value() == record.value();
  if (!same) txn_->Write(std::move(record));
  return OkStatus();
}

Status Database::Amend(std::string_view key, const Metadata& metadata) const {
  RETURN_IF_ERROR(Store(key, metadata));
  txn_->amendments_.push_back(std::move(txn_->changes_.back()));
  txn_->changes_.pop_back();
  return OkStatus();
}

void Database::Reindex(std::string_view key, const Entry& entry) const {
  Metadata stored = entry.metadata;
  stored.indexed_early = kNever;
  Account(key, &entry.metadata, &stored);
  Record record = MetadataRecord(id(), key, stored);
  record.set_used_at(entry.record.used_at());
  txn_->amendments_.push_back({Change::Kind::kKey, number_, KeyName(key)});
  txn_->Write(std::move(record));
}

StatusOr<bool> Database::Delete(std::string_view key) const {
  ASSIGN_OR_RETURN(const std::optional<Entry> entry, Peek(key));
  if (!entry) return false;
  if (HasExpired(entry->metadata)) {
    Expire(key, entry->metadata);
    return false;
  }
  Erase(key, entry->metadata);
  return true;
}

Status Database::Move(std::string_view key, const Entry& entry, Database to,
                      std::string_view to_key) const {
  assert(number_ != to.number_ || key != to_key);
  Unlink(key, entry.metadata);
  RETURN_IF_ERROR(to.Delete(to_key).status());
  return to.Store(to_key, entry.metadata);
}

void Database::Flush() const {
  assert(txn_->HasEveryLock());
  txn_->AddChange({Change::Kind::kFlush, number_});
  const Counters size = counters();
  if (size.keys == 0) return;
  growth().counters += -size;
  txn_->Put(GarbageKey(id()), kGarbageDatabase);
  SetId(DatabaseId{txn_->keyspace().storage().catalog().NewId()});
}

void Database::SwapWith(Database other) const {
  assert(txn_->HasEveryLock());
  const DatabaseId own = id();
  SetId(other.id());
  other.SetId(own);
  txn_->AddChange({Change::Kind::kSwap, number_});
  txn_->AddChange({Change::Kind::kSwap, other.number_});
}

void Database::Notify(EventClass event_class, std::string_view name, std::string_view key) const {
  if ((txn_->keyspace().event_classes() & event_class) == 0) return;
  txn_->Hold(2 * sizeof(Event));
  txn_->events_.push_back({event_class, std::string(name), number_, ShareName(key)});
}

// A key is mostly named several times in a row.
KeyName Database::ShareName(std::string_view key) const {
  const std::vector<Change>& changes = txn_->changes_;
  if (!changes.empty() && changes.back().key.view() == key) return changes.back().key;
  KeyName name(key);
  txn_->Hold(name.footprint());
  return name;
}

void Database::Expire(std::string_view key, const Metadata& metadata) const {
  Erase(key, metadata);
  txn_->changes_.back().expired = true;
  ++txn_->expired_keys;
  Notify(kExpiredEvent, "expired", key);
}

void Database::Erase(std::string_view key, const Metadata& metadata) const {
  if (!metadata.packed()) txn_->Discard(metadata.object);
  Unlink(key, metadata);
}

// Takes the key away and leaves its object.
void Database::Unlink(std::string_view key, const Metadata& metadata) const {
  Account(key, &metadata, nullptr);
  Record deletion = Record::Absent(MetadataKey(id(), key));
  txn_->AddChange({Change::Kind::kKey, number_, KeyName(deletion, key.size()), /*deleted=*/true});
  txn_->Write(std::move(deletion));
}

// Brings the counters and the expiry index up to date. Null is a key that does not exist.
void Database::Account(std::string_view key, const Metadata* before, const Metadata* after) const {
  Counters change = ShareOf(after);
  change += -ShareOf(before);
  if (change != Counters{}) growth().counters += change;

  const UnixMillis old_time = IndexTimeOf(before);
  const UnixMillis new_time = IndexTimeOf(after);
  if (old_time == new_time) return;
  if (old_time != kNever) txn_->Delete(ExpiryKey(id(), old_time, key));
  if (new_time != kNever) {
    txn_->Put(ExpiryKey(id(), new_time, key), {});
    UnixMillis& earliest = growth().earliest_due;
    earliest = std::min(earliest, new_time);
  }
}

CatalogChange::Growth& Database::growth() const {
  const DatabaseId database = id();
  std::vector<CatalogChange::Growth>& all = txn_->catalog_.growth;
  const auto found = std::ranges::find(all, database, &CatalogChange::Growth::database);
  return found != all.end() ? *found : all.emplace_back(CatalogChange::Growth{database});
}

void Database::SetId(DatabaseId id) const {
  txn_->catalog_.ids[number_] = id;
  txn_->Put(DatabaseKey(number_), EncodeId(static_cast<uint64_t>(id)));
}

}  // namespace larder
