#include "engine/write_back/log_replay.h"

#include <fmt/core.h>

#include <string>
#include <unordered_map>
#include <vector>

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

// REQUIRES: it is no patch.
Record RecordOf(const LogEntry& entry) {
  if (entry.kind == LogEntry::Kind::kValue) return Record::Present(entry.key, entry.bytes);
  return entry.kind == LogEntry::Kind::kDeleted ? Record::Absent(entry.key)
                                                : Record::Unknown(entry.key);
}

// The kPatch records of one key. To compose two takes time for both, and scattered changes, as to a
// bitmap, make a patch of thousands of steps. So a patch joins the one before it only once it is
// half as long.
class PatchChain {
 public:
  explicit PatchChain(Record first) : patches_{std::move(first)} {}

  void Add(Record patch) {
    patches_.push_back(std::move(patch));
    while (patches_.size() > 1 &&
           patches_[patches_.size() - 2].value().size() <= 2 * patches_.back().value().size()) {
      JoinLast();
    }
  }

  Record Compose() && {
    while (patches_.size() > 1) JoinLast();
    return std::move(patches_.front());
  }

 private:
  void JoinLast() {
    const Record last = std::move(patches_.back());
    patches_.pop_back();
    patches_.back() = Patched(patches_.back(), last.key(), last.value());
  }

  std::vector<Record> patches_;
};

class Replayer {
 public:
  Replayer(const Store& store, const DamageReport& on_damage)
      : store_(store), on_damage_(on_damage) {}

  StatusOr<ReplayedLog> Run() && {
    if (const Status status = ReadMark(); !status.ok()) {
      RETURN_IF_ERROR(Tolerate(status));
      RETURN_IF_ERROR(Tolerate(FindFirstRecord()));
    }
    log_.end = log_.mark.first;
    // Where the log is empty, this reads no block of data, and so meets no damage of others.
    const StatusOr<Record> first = store_.Read(PatchLogKey(log_.end), IoMode::kMayWait);
    if (on_damage_ || !first.ok() || first->present()) RETURN_IF_ERROR(Tolerate(ReadRecords()));
    for (auto& [key, chain] : chains_) Put(std::move(chain).Compose());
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

  // In place of the mark. An iterator still shows the records that a round has deleted as a range,
  // and those would bring old values back. Store::Read does not.
  Status FindFirstRecord() {
    const RecordKey prefix(RecordKind::kPatchLog);
    Store::Iterator records(store_, prefix, PrefixEnd(prefix), IoMode::kMayWait);
    StatusOr<bool> found = records.Seek(prefix);
    for (; found.value_or(false); found = records.Next()) {
      const std::optional<ParsedKey> key = ParseKey(records.key());
      if (!key) continue;
      log_.mark.first = key->id;
      if (store_.Read(records.key(), IoMode::kMayWait).value_or(Record()).present()) break;
      ++log_.mark.first;
    }
    return found.status();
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

  Status ReadEntries(uint64_t sequence, std::string_view entries) {
    for (ByteReader reader(entries); !reader.empty();) {
      const LogEntry entry = ReadLogEntry(reader);
      if (!reader.ok() || entry.key.empty()) return Damaged("the patch log is malformed");
      if (log_.mark.Covers(sequence, entry.key)) continue;
      if (entry.kind == LogEntry::Kind::kPatch) {
        AddPatch(entry.key, entry.bytes);
        continue;
      }
      if (!chains_.empty()) chains_.erase(std::string(entry.key));
      Put(RecordOf(entry));
    }
    return OkStatus();
  }

  void AddPatch(std::string_view key, std::string_view patch) {
    constexpr size_t kLongPatchBytes = 256;
    const Record earlier = log_.dirty->Find(key);
    if (earlier.empty() || earlier.state() != Record::State::kPatch ||
        earlier.value().size() < kLongPatchBytes) {
      return Put(Patched(earlier, key, patch));
    }
    chains_.try_emplace(std::string(key), earlier).first->second.Add(Record::Patch(key, patch));
  }

  void Put(Record record) { log_.dirty->Put({&record, 1}); }

  const Store& store_;
  const DamageReport& on_damage_;
  ReplayedLog log_;
  // For these keys `log_` has only the long patch with which the chain began.
  std::unordered_map<std::string, PatchChain> chains_;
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
