#ifndef LARDER_ENGINE_WRITE_BACK_PATCH_BATCH_H_
#define LARDER_ENGINE_WRITE_BACK_PATCH_BATCH_H_

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "encoding/patch_log.h"
#include "engine/record/record.h"

namespace larder {

// One batch for the store under construction: the records that it writes as they are, and its part
// of the patch log.
class PatchBatch {
 public:
  // Empties it. Its part of the log will start at `sequence`.
  void Reset(uint64_t sequence);

  void Store(Record record) { stored_.push_back(std::move(record)); }
  // Logs the record, as a patch if it has a `base` that makes that shorter. False, with nothing
  // done, if that would still take so much that the record had better be written only once.
  bool Defer(const Record& record, const Record& base);
  // Logs a present, absent or kPatch record as it is, whatever its size.
  void DeferWhole(const Record& record);
  // Logs that a record which was dirty is no longer so.
  void NoteStored(std::string_view key);
  // Adds the log's records to stored().
  void Finish();

  std::vector<Record>& stored() { return stored_; }
  std::vector<Record>& deferred() { return deferred_; }
  // As kUnknown records.
  std::vector<Record>& cleaned() { return cleaned_; }
  // The sequence number after its last.
  uint64_t end() const { return end_; }
  // What replaying its part of the log would cost, in bytes with a surcharge for each entry.
  size_t replay_cost() const { return replay_cost_; }

 private:
  void Log(const LogEntry& entry);

  std::vector<Record> stored_;
  std::vector<Record> deferred_;
  std::vector<Record> cleaned_;
  uint64_t end_ = 0;
  size_t replay_cost_ = 0;
  std::string entries_;
  std::string patch_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_WRITE_BACK_PATCH_BATCH_H_
