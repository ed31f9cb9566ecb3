// The store, with writes that cost what they change.
//
// A change to a metadata or element record that its writer has read goes to the patch log, which is
// a range of the store's own records. The changed record stays dirty in memory. Later a round
// writes all the dirty records back in key order, in batches, and deletes the log that it covers.
// New records, deletions of clean ones and large replacements gain nothing from that, and are
// written at once. The invariants:
//
// 1. A group is still one batch: its records that are written at once, and its part of the log. So
//    a crash leaves whole groups, and a checkpoint needs nothing but the store's files.
// 2. The stored records with the log's entries applied in order are the data. An entry that the
//    AppliedMark covers is skipped, and each batch of a round moves that mark as far as it gets.
// 3. A dirty record that is written at once all the same, or deleted with a range, gets an entry in
//    that batch which voids its earlier ones, and no round writes it.
// 4. Memory holds what a replay would give. It changes only after a batch has been written.
// 5. A round works on a frozen set of dirty records, while new changes fill the next. A writer that
//    outruns the round does a part of it, which bounds the memory and the log.
//
// The simpler design keeps the dirty records in the hot cache alone. But a walk over a range would
// then have to write all of them back first, and a failed write could not just empty the cache.

#ifndef LARDER_ENGINE_WRITE_BACK_WRITE_BACK_STORE_H_
#define LARDER_ENGINE_WRITE_BACK_WRITE_BACK_STORE_H_

#include <atomic>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "encoding/patch_log.h"
#include "encoding/status.h"
#include "engine/system/mutex.h"
#include "engine/write_back/batch_log.h"
#include "engine/write_back/log_replay.h"
#include "engine/write_back/patch_batch.h"
#include "engine/write_back/write_back_usage.h"

namespace larder {

class Store;

// Load, Write, BeginRound and ContinueRound must not overlap, which the commit queue sees to. The
// rest is thread-safe.
class WriteBackStore final : public BatchLog {
 public:
  // Store::Iterator, with the dirty records in their places. All are of one moment.
  class Iterator {
   public:
    Iterator(const WriteBackStore& store, std::string_view begin, std::string_view end,
             IoMode io_mode, uint64_t max_gap = 0);
    ~Iterator();

    StatusOr<bool> Seek(std::string_view key);
    StatusOr<bool> Next();
    std::string_view key() const;
    std::string_view value() const;
    // For a record of a kind that is never dirty.
    StatusOr<Record> Read(std::string_view key);

   private:
    struct State;
    std::unique_ptr<State> state_;
  };

  // `on_round_due` is called by a writer.
  WriteBackStore(Store& store, std::function<void()> on_round_due);
  ~WriteBackStore() override;

  // Before the store is closed. Reads fail from then until a Load has succeeded.
  void Unload();
  // Replays the log. See ReplayPatchLog.
  Status Load(const DamageReport& on_damage = nullptr);
  // Until this is called every record is written at once, and no round is due.
  void StartDeferring() { defers_ = true; }
  // A round is due when the dirty records take so much memory.
  void SetLimit(size_t bytes);

  // A present or an absent record.
  StatusOr<Record> Read(std::string_view key, IoMode io_mode) const;
  Status Write(std::span<const Record> records, std::span<const Record> bases, IoMode io_mode,
               const std::function<void()>& copied) override;
  Status SyncLog() override;

  // How near the next round is: zero if nothing has changed since the last began, and one when due.
  double fullness() const;
  // False while the disk has no room for a round.
  bool MayWriteBack() const;
  // Does nothing if a round is under way, or would have nothing to write.
  void BeginRound();
  // The number of the round that is under way, or zero.
  uint64_t current_round() const { return current_round_; }
  // Writes the next batch of that round, if there is one.
  Status ContinueRound(IoMode io_mode);
  // Does the slow parts of a round that need not keep writers waiting: it sorts the records of the
  // current one, and frees those of the last.
  void PrepareRound();

  WriteBackUsage usage() const;

 private:
  struct Sets {
    // A record in `recent` hides one in `frozen`, which is null unless a round is under way.
    std::shared_ptr<DirtySet> recent;
    std::shared_ptr<DirtySet> frozen;
  };

  struct Round {
    // It covers the log before this.
    uint64_t end = 0;
    size_t replay_cost = 0;
    // The next batch starts here.
    std::string next_key = {};
    size_t records_left = 0;
    size_t records = 0;
  };

  static bool MayBeDirty(std::string_view key);
  StatusOr<Sets> sets() const;
  static Record FindDirty(const Sets& sets, std::string_view key);
  // The dirty records in order. `at_that_moment` runs while nothing is being written.
  StatusOr<SortedRuns> Snapshot(IoMode io_mode, const std::function<void()>& at_that_moment) const;
  StatusOr<SortedRuns> SortFrozen(DirtySet& frozen, IoMode io_mode);

  Status KeepPace(IoMode io_mode);
  Status CleanRange(const Record& range, IoMode io_mode);
  Status WriteBack(const Sets& sets, const Record& dirty, IoMode io_mode);
  void DeleteLog();
  Status WriteBatch(const Sets& sets, IoMode io_mode, const std::function<void()>& copied);
  void SetRound(std::shared_ptr<DirtySet> frozen, size_t replay_cost);

  Store& store_;
  const std::function<void()> on_round_due_;
  std::atomic<bool> defers_ = false;
  std::atomic<size_t> limit_ = 0;

  // These belong to the calls that do not overlap.
  PatchBatch batch_;
  AppliedMark mark_;
  uint64_t log_end_ = 0;
  std::optional<Round> round_;

  // Of the groups since the last round began.
  std::atomic<size_t> recent_bytes_ = 0;
  std::atomic<size_t> recent_replay_cost_ = 0;
  std::atomic<uint64_t> current_round_ = 0;
  std::atomic<uint64_t> rounds_begun_ = 0;
  std::atomic<uint64_t> rounds_ended_ = 0;

  // Held by whoever sorts a DirtySet.
  mutable Mutex sort_mutex_ ABSL_ACQUIRED_BEFORE(write_mutex_);
  // Held from the write of a batch until memory agrees with it.
  mutable Mutex write_mutex_ ABSL_ACQUIRED_BEFORE(mutex_);
  mutable Mutex mutex_;
  // Both are null while it is not loaded.
  Sets sets_ ABSL_GUARDED_BY(mutex_);
  // Whether `frozen` has come from a replay, so that the hot cache has none of it.
  bool is_replayed_ ABSL_GUARDED_BY(mutex_) = false;
  std::shared_ptr<DirtySet> retired_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace larder

#endif  // LARDER_ENGINE_WRITE_BACK_WRITE_BACK_STORE_H_
