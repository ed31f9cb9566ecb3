#include "engine/write_back/patch_batch.h"

#include "encoding/patch.h"

namespace larder {
namespace {

// The applied mark holds a key.
constexpr size_t kMaxKeyBytes = 1024;
// A tree's page, rewritten whole, is just below this.
constexpr size_t kMaxEntryBytes = 1200;
// A patch of a shorter value would save next to nothing.
constexpr size_t kMinPatchedBytes = 32;
constexpr size_t kMaxPatchedBytes = 16 << 10;
constexpr size_t kLogRecordBytes = 48 << 10;

constexpr size_t kCostOfEntry = 96;
constexpr size_t kCostOfRecord = 256;

// Empties a vector, but does not let one large batch leave it large.
void Recycle(std::vector<Record>& records) {
  records.clear();
  if (records.capacity() > 8192) records.shrink_to_fit();
}

}  // namespace

void PatchBatch::Reset(uint64_t sequence) {
  for (std::vector<Record>* records : {&stored_, &deferred_, &cleaned_}) Recycle(*records);
  end_ = sequence;
  replay_cost_ = 0;
  entries_.clear();
}

bool PatchBatch::Defer(const Record& record, const Record& base) {
  const std::string_view value = record.value();
  if (record.key().size() > kMaxKeyBytes || value.size() > kMaxPatchedBytes) return false;
  if (base.present() && value.size() >= kMinPatchedBytes) {
    patch_.clear();
    AppendPatch(patch_, base.value(), value);
    if (patch_.size() < value.size() && patch_.size() <= kMaxEntryBytes) {
      Log({LogEntry::Kind::kPatch, record.key(), patch_});
      deferred_.push_back(record);
      return true;
    }
  }
  if (value.size() > kMaxEntryBytes) return false;
  DeferWhole(record);
  return true;
}

void PatchBatch::DeferWhole(const Record& record) {
  using enum LogEntry::Kind;
  const bool is_patch = record.state() == Record::State::kPatch;
  Log({is_patch ? kPatch : record.present() ? kValue : kDeleted, record.key(), record.value()});
  deferred_.push_back(record);
}

void PatchBatch::NoteStored(std::string_view key) {
  Log({LogEntry::Kind::kStored, key});
  cleaned_.push_back(Record::Unknown(key));
}

void PatchBatch::Log(const LogEntry& entry) {
  if (entries_.size() >= kLogRecordBytes) Finish();
  AppendLogEntry(entries_, entry);
  replay_cost_ += kCostOfEntry;
}

void PatchBatch::Finish() {
  if (entries_.empty()) return;
  stored_.push_back(Record::Present(PatchLogKey(end_++), entries_));
  replay_cost_ += kCostOfRecord + entries_.size();
  entries_.clear();
}

}  // namespace larder
