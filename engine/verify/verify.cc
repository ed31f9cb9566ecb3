#include "engine/verify/verify.h"

#include <fmt/core.h>

#include <map>
#include <optional>

#include "encoding/counters.h"
#include "encoding/history.h"
#include "encoding/keys.h"
#include "encoding/text.h"
#include "encoding/upstream.h"
#include "engine/storage/storage.h"
#include "engine/transaction/cursor.h"
#include "engine/transaction/database.h"
#include "engine/transaction/keyspace.h"
#include "engine/types/type_table.h"
#include "engine/verify/verify_objects.h"

namespace larder {
namespace {

// An id with leading zeros parses too, but no look-up would find its record.
bool IsCanonical(std::string_view key, const ParsedKey& parsed) {
  if (parsed.kind == RecordKind::kFunction || parsed.kind == RecordKind::kSystem) return true;
  return key.starts_with(RecordKey(parsed.kind).AppendOrdered(parsed.id));
}

Status Require(bool holds, std::string_view problem) {
  return holds ? OkStatus() : Damaged(problem);
}

Status CheckSystemRecord(std::string_view key, std::string_view value) {
  if (key == HistoryKey().view()) return DecodeHistory(value).status();
  if (key == StreamEndKey().view()) return DecodeStreamEnd(value).status();
  if (key != UpstreamKey().view()) return OkStatus();
  ASSIGN_OR_RETURN(const Upstream upstream, DecodeUpstream(value));
  return Require(!upstream.incomplete, "the keys are only a part of a primary's snapshot");
}

class Checker {
 public:
  Checker(Keyspace& keyspace, const FaultReport& report, const std::function<void()>& on_key)
      : keyspace_(keyspace), txn_(keyspace), report_(report), on_key_(on_key) {
    txn_.AssumeSoleUser();
    txn_.Begin(IoMode::kMayWait);
    txn_.lookups.touches = false;
  }

  StatusOr<uint64_t> Run() {
    if (const Status status = keyspace_.storage().store().VerifyChecksums(); !status.ok()) {
      report_({"a table file is unreadable: " + Quote(MessageOf(status))});
    }
    ASSIGN_OR_RETURN(const Record next_id, Read(NextIdKey()));
    if (next_id.present()) {
      ASSIGN_OR_RETURN(next_id_, DecodeId(next_id.value()));
    }
    RETURN_IF_ERROR(CheckDatabaseMap());
    RETURN_IF_ERROR(CheckRecords());
    CheckCounters();
    RETURN_IF_ERROR(VerifyObjects(
        txn_, [this](std::string_view key, std::string_view problem) { Report(key, problem); }));
    return keys_;
  }

 private:
  struct Sizes {
    Counters stored;
    Counters counted;
  };

  StatusOr<Record> Read(std::string_view key) const {
    return keyspace_.storage().records().Read(key, IoMode::kMayWait);
  }

  // Names the user's key where the record has one.
  void Report(std::string_view record_key, std::string_view problem) const {
    const std::optional<ParsedKey> key = ParseKey(record_key);
    if (key && (key->kind == RecordKind::kMetadata || key->kind == RecordKind::kExpiry) &&
        NumberOf(key->id).has_value()) {
      report_({std::string(problem), NumberOf(key->id), std::string(key->rest)});
    } else {
      report_({fmt::format("record {}: {}", Quote(record_key), problem)});
    }
  }

  Status CheckDatabaseMap() {
    Cursor records(txn_, RecordKey(RecordKind::kDatabase));
    while (records.Next()) {
      const std::optional<ParsedKey> key = ParseKey(records.key());
      const StatusOr<uint64_t> id = DecodeId(records.value());
      if (key && key->id < kMaxDatabases && id.ok() && *id < next_id_) {
        moved_[key->id] = *id;
      } else {
        Report(records.key(), "the database's number or id is out of range");
      }
    }
    for (const auto& [number, id] : moved_) {
      if (NumberOf(id)) {
        report_({"another database has the same id", static_cast<int>(number)});
      } else {
        numbers_[id] = static_cast<int>(number);
      }
    }
    return records.status();
  }

  // Nothing unless a database in use has this id.
  std::optional<int> NumberOf(uint64_t id) const {
    if (const auto found = numbers_.find(id); found != numbers_.end()) return found->second;
    if (id >= kMaxDatabases || moved_.contains(id)) return std::nullopt;
    return static_cast<int>(id);
  }

  Status CheckRecords() {
    Cursor records(txn_, "", std::string(64, '\xff'));
    while (records.Next()) {
      const Status status = CheckRecord(records.key(), records.value());
      if (!status.ok()) Report(records.key(), MessageOf(status));
    }
    return records.status();
  }

  Status CheckRecord(std::string_view record_key, std::string_view value) {
    const std::optional<ParsedKey> key = ParseKey(record_key);
    if (!key || !IsCanonical(record_key, *key)) return Damaged("the record's key is malformed");
    switch (key->kind) {
      case RecordKind::kCounters: return NoteCounters(key->id, value);
      case RecordKind::kElement: return Require(!key->rest.empty(), "the element has no space");
      case RecordKind::kFunction:
        return Require(!key->rest.empty() && value.starts_with("#!"),
                       "the function library has no name or no shebang line");
      case RecordKind::kGarbage: return CheckGarbage(key->id, value);
      case RecordKind::kMetadata: return CheckKey(*key, Record::Present(record_key, value));
      case RecordKind::kExpiry: return CheckExpiry(*key, value);
      case RecordKind::kSystem: return CheckSystemRecord(record_key, value);
      // These have been checked before, and as the store was opened.
      case RecordKind::kDatabase:
      case RecordKind::kPatchLog: break;
    }
    return OkStatus();
  }

  Status NoteCounters(uint64_t database, std::string_view value) {
    RETURN_IF_ERROR(Require(NumberOf(database).has_value(), "it counts a database that is gone"));
    ASSIGN_OR_RETURN(sizes_[database].stored, DecodeCounters(value));
    return OkStatus();
  }

  Status CheckGarbage(uint64_t id, std::string_view value) const {
    if (value == kGarbageObject) return IsLocalId(id) ? OkStatus() : CheckObjectId(id);
    RETURN_IF_ERROR(Require(value == kGarbageDatabase, "the garbage is of no known kind"));
    return Require(id < next_id_ && !NumberOf(id),
                   "the garbage is a database that is in use or never was");
  }

  Status CheckObjectId(uint64_t id) const {
    return Require(id >= kFirstCountedId && id < next_id_ && !NumberOf(id),
                   "its object has an id that was not given to an object");
  }

  Status CheckFlushed(uint64_t database) const {
    ASSIGN_OR_RETURN(const Record garbage, Read(GarbageKey(DatabaseId{database})));
    return Require(garbage.present() && garbage.value() == kGarbageDatabase,
                   "its database is neither in use nor garbage");
  }

  Status CheckKey(const ParsedKey& key, const Record& record) {
    if (!NumberOf(key.id)) return CheckFlushed(key.id);
    ++keys_;
    if (on_key_) on_key_();
    Counters& counted = sizes_[key.id].counted;
    const StatusOr<Metadata> decoded = DecodeMetadata(record.value());
    counted += Counters::Of(decoded.value_or(Metadata()));
    ASSIGN_OR_RETURN(const Metadata metadata, decoded);
    if (metadata.due() != kNever) {
      ASSIGN_OR_RETURN(const Record due,
                       Read(ExpiryKey(DatabaseId{key.id}, metadata.indexed_at(), key.rest)));
      RETURN_IF_ERROR(Require(due.present(), "it is missing from the expiry index"));
    }
    if (!metadata.packed()) RETURN_IF_ERROR(CheckObjectId(static_cast<uint64_t>(metadata.object)));

    const TypeRow& row = RowFor(metadata.type);
    RETURN_IF_ERROR(Require(metadata.element_expiry == kNever || row.expire_elements != nullptr,
                            "its type has no elements that expire"));
    const int number = *NumberOf(key.id);
    RETURN_IF_ERROR(Require(number < keyspace_.database_count(), "its database has no counters"));
    return row.verify(Database(txn_, number), key.rest, {metadata, record});
  }

  Status CheckExpiry(const ParsedKey& key, std::string_view value) const {
    if (!NumberOf(key.id)) return CheckFlushed(key.id);
    ASSIGN_OR_RETURN(const Record record, Read(MetadataKey(DatabaseId{key.id}, key.rest)));
    RETURN_IF_ERROR(Require(record.present(), "it is in the expiry index but does not exist"));
    const StatusOr<Metadata> metadata = DecodeMetadata(record.value());
    if (!metadata.ok()) return OkStatus();  // CheckKey has reported it
    return Require(key.due != kNever && metadata->indexed_at() == key.due && value.empty(),
                   "the expiry index has a wrong record for it");
  }

  void CheckCounters() const {
    for (const auto& [id, sizes] : sizes_) {
      if (sizes.stored == sizes.counted) continue;
      report_({fmt::format("its counters ({} keys, {} that expire, and the rest) "
                           "disagree with its {} keys, {} of which expire",
                           sizes.stored.keys, sizes.stored.expiring_keys, sizes.counted.keys,
                           sizes.counted.expiring_keys),
               NumberOf(id)});
    }
  }

  Keyspace& keyspace_;
  Transaction txn_;
  const FaultReport& report_;
  const std::function<void()>& on_key_;
  uint64_t next_id_ = kFirstCountedId;
  // The ids of the databases that have a record of theirs, by number, and the other way round.
  std::map<uint64_t, uint64_t> moved_;
  std::map<uint64_t, int> numbers_;
  // By id.
  std::map<uint64_t, Sizes> sizes_;
  uint64_t keys_ = 0;
};

}  // namespace

StatusOr<uint64_t> Verify(Keyspace& keyspace, const FaultReport& report,
                          const std::function<void()>& on_key) {
  // After a failure of the log, what has reached the store must be sound all the same.
  keyspace.durability().WriteLog(IoMode::kMayWait).IgnoreError();
  return Checker(keyspace, report, on_key).Run();
}

}  // namespace larder
