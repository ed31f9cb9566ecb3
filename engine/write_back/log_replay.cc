#include "engine/write_back/log_replay.h"

#include <fmt/core.h>

#include "encoding/patch.h"
#include "engine/store/store.h"

namespace larder {
namespace {

// A patch that does not fit what the log has before it is kept as it is. Its checksum then decides.
Record Patched(const Record& earlier, std::string_view key, std::string_view patch) {
  if (earlier.present()) {
    if (const auto value = ApplyPatch(patch, earlier.value())) return Record::Present(key, *value);
  } else if (!earlier.empty() && earlier.state() == Record::State::kPatch) {
    if (const auto both = ComposePatches(earlier.value(), patch)) return Record::Patch(key, *both);
  }
  return Record::Patch(key, patch);
}

Record RecordAfter(const LogEntry& entry, const DirtySet& dirty) {
  switch (entry.kind) {
    case LogEntry::Kind::kStored: return Record::Unknown(entry.key);
    case LogEntry::Kind::kDeleted: return Record::Absent(entry.key);
    case LogEntry::Kind::kValue: return Record::Present(entry.key, entry.bytes);
    case LogEntry::Kind::kPatch: break;
  }
  return Patched(dirty.Find(entry.key), entry.key, entry.bytes);
}

class Replayer {
 public:
  Replayer(const Store& store, const DamageReport& on_damage)
      : store_(store), on_damage_(on_damage) {}

  StatusOr<ReplayedLog> Run() && {
    RETURN_IF_ERROR(Tolerate(ReadMark()));
    log_.end = log_.mark.first;
    // Where the log is empty, this reads no block of data, and so meets no damage of others.
    const StatusOr<Record> first = store_.Read(PatchLogKey(log_.end), IoMode::kMayWait);
    if (on_damage_ || !first.ok() || first->present()) RETURN_IF_ERROR(Tolerate(ReadRecords()));
    return std::move(log_);
  }

 private:
  Status Tolerate(const Status& status) const {
    if (status.ok() || !on_damage_) return status;
    on_damage_(status);
    return OkStatus();
  }

  Status ReadMark() {
    ASSIGN_OR_RETURN(const Record mark, store_.Read(AppliedMarkKey(), IoMode::kMayWait));
    if (!mark.present()) return OkStatus();
    ASSIGN_OR_RETURN(log_.mark, DecodeAppliedMark(mark.value()));
    return OkStatus();
  }

  Status ReadRecords() {
    const RecordKey begin = PatchLogKey(log_.end);
    Store::Iterator records(store_, begin, PrefixEnd(RecordKey(RecordKind::kPatchLog)),
                            IoMode::kMayWait);
    StatusOr<bool> found = records.Seek(begin);
    for (; found.value_or(false); found = records.Next()) {
      const std::optional<ParsedKey> key = ParseKey(records.key());
      if (!key) return Damaged("a key in the patch log is malformed");
      if (key->id != log_.end) {
        RETURN_IF_ERROR(Tolerate(Damaged(fmt::format("the patch log lacks record {}", log_.end))));
      }
      log_.end = key->id + 1;
      RETURN_IF_ERROR(Tolerate(ReadEntries(key->id, records.value())));
    }
    return found.status();
  }

  Status ReadEntries(uint64_t sequence, std::string_view entries) const {
    for (ByteReader reader(entries); !reader.empty();) {
      const LogEntry entry = ReadLogEntry(reader);
      if (!reader.ok() || entry.key.empty()) return Damaged("the patch log is malformed");
      if (log_.mark.Covers(sequence, entry.key)) continue;
      Record record = RecordAfter(entry, *log_.dirty);
      log_.dirty->Put({&record, 1});
    }
    return OkStatus();
  }

  const Store& store_;
  const DamageReport& on_damage_;
  ReplayedLog log_;
};

}  // namespace

StatusOr<ReplayedLog> ReplayPatchLog(const Store& store, const DamageReport& on_damage) {
  return Replayer(store, on_damage).Run();
}

// A reader that has found the patch may reach the store after its write-back.
StatusOr<Record> Resolve(const Record& patch, std::string_view stored) {
  if (const auto value = ApplyPatch(patch.value(), stored)) {
    return Record::Present(patch.key(), *value);
  }
  if (IsResultOf(patch.value(), stored)) return Record::Present(patch.key(), stored);
  return Damaged("a patch does not fit its record");
}

}  // namespace larder
