#include "engine/bulk/bulk_load.h"

#include <rocksdb/db.h>

#include <cassert>
#include <optional>

#include "encoding/element_spaces.h"
#include "encoding/keys.h"
#include "encoding/metadata.h"
#include "engine/bulk/table_files.h"
#include "engine/record/fault.h"

namespace larder {
namespace {

bool IsHeld(std::string_view key) {
  const RecordKind kind = KindOf(key);
  return kind != RecordKind::kMetadata && kind != RecordKind::kElement &&
         kind != RecordKind::kExpiry;
}

// In a new store a database's id is its number.
Status Blame(std::string_view metadata_key, std::string problem) {
  const ParsedKey key = *ParseKey(metadata_key);
  return Damaged(
      Fault{std::move(problem), static_cast<int>(key.id), std::string(key.rest)}.Describe());
}

// Finds the repetitions among records that come in order.
class RepetitionCheck {
 public:
  // Whether the record is worth storing.
  StatusOr<bool> Admit(std::string_view key, std::string_view value) {
    const bool repeated = key == previous_;
    previous_ = key;
    if (KindOf(key) == RecordKind::kMetadata) {
      if (repeated) return Blame(key, "the key is repeated");
      if (faulty_ && DecodeMetadata(value).value_or(Metadata()).object == *faulty_) {
        return Blame(key, "the value repeats a field or member");
      }
    } else if (repeated && !faulty_) {
      faulty_ = ObjectId{ParseKey(key)->id};
    }
    return !faulty_;
  }

  Status Finish() const { return faulty_ ? Damaged("a record is repeated") : OkStatus(); }

 private:
  std::string previous_;
  // Has a repeated element. Its metadata, which tells the key, comes later.
  std::optional<ObjectId> faulty_;
};

}  // namespace

BulkLoad::BulkLoad(rocksdb::DB& db) : db_(db), sorter_(db.GetName(), {}) {}

bool BulkLoad::IsInStore(std::string_view key) const {
  if (spilled_.empty() || KindOf(key) != RecordKind::kElement) return false;
  const ParsedKey element = *ParseKey(key);
  return !IsWrittenOnce(element.rest.front()) && spilled_.contains(element.id);
}

Record BulkLoad::Read(std::string_view key) const {
  assert(!IsInStore(key));
  const auto found = IsHeld(key) ? held_.find(key) : held_.end();
  return found == held_.end() ? Record::Absent(key) : found->second;
}

StatusOr<std::vector<Record>> BulkLoad::Divert(std::span<const Record> records) {
  // An object has a garbage record from its first spill until its commit.
  for (const Record& record : records) {
    if (KindOf(record.key()) == RecordKind::kGarbage) spilled_.insert(ParseKey(record.key())->id);
  }
  std::vector<Record> for_store;
  for (const Record& record : records) {
    if (IsHeld(record.key())) {
      held_[std::string(record.key())] = record;
    } else if (IsInStore(record.key())) {
      for_store.push_back(record);
    } else if (record.present()) {
      RETURN_IF_ERROR(sorter_.Add(record.key(), record.value()));
    }
  }
  for (const Record& record : records) {
    if (record.present() || KindOf(record.key()) != RecordKind::kGarbage) continue;
    spilled_.erase(ParseKey(record.key())->id);
    held_.erase(std::string(record.key()));
  }
  return for_store;
}

Status BulkLoad::Finish() {
  for (const auto& [key, record] : held_) {
    if (record.present()) RETURN_IF_ERROR(sorter_.Add(key, record.value()));
  }
  TableFiles files(db_);
  RepetitionCheck check;
  RETURN_IF_ERROR(sorter_.Finish([&](std::string_view key, std::string_view value) -> Status {
    ASSIGN_OR_RETURN(const bool admitted, check.Admit(key, value));
    return admitted ? files.Add(key, value) : OkStatus();
  }));
  RETURN_IF_ERROR(check.Finish());
  return files.Ingest();
}

}  // namespace larder
