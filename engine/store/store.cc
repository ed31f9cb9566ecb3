#include "engine/store/store.h"

#include <fmt/core.h>
#include <rocksdb/convenience.h>
#include <rocksdb/db.h>
#include <rocksdb/table.h>
#include <rocksdb/utilities/checkpoint.h>
#include <rocksdb/write_batch.h>

#include <chrono>
#include <map>
#include <thread>

#include "encoding/keys.h"
#include "encoding/number.h"
#include "engine/bulk/bulk_load.h"
#include "engine/recovery/recovery.h"
#include "engine/rocksdb_support/convert_status.h"
#include "engine/rocksdb_support/versions.h"
#include "engine/store/guarded_env.h"
#include "engine/store/read_scope.h"
#include "engine/store/store_lease.h"
#include "engine/store/store_options.h"
#include "engine/system/log.h"

namespace larder {
namespace {

// A record may take a part of a filter, a part of an index and a block, one after another.
constexpr int kMaxPrefetchRounds = 4;

// The memtables, the flushed files, and the level that those are merged into.
uint64_t YoungBytes(rocksdb::DB& db) {
  using Properties = rocksdb::DB::Properties;
  uint64_t bytes = 0;
  uint64_t base_level = 0;
  std::map<std::string, std::string> figures;
  db.GetIntProperty(Properties::kCurSizeAllMemTables, &bytes);
  db.GetIntProperty(Properties::kBaseLevel, &base_level);
  db.GetMapProperty(Properties::kCFStats, &figures);
  for (const uint64_t level : {uint64_t{0}, base_level}) {
    const std::string& size = figures[fmt::format("compaction.L{}.SizeBytes", level)];
    bytes += static_cast<uint64_t>(ParseDouble(size).value_or(0));
  }
  return bytes;
}

rocksdb::Status AddTo(rocksdb::WriteBatch& batch, const Record& record) {
  switch (record.state()) {
    case Record::State::kPresent: return batch.Put(record.key(), record.value());
    case Record::State::kRangeDeleted: return batch.DeleteRange(record.key(), record.value());
    default: return batch.Delete(record.key());
  }
}

}  // namespace

StatusOr<std::unique_ptr<Store>> Store::Open(const Directory& directory, Access access,
                                             const MemoryBudget& budget, rocksdb::Env* env) {
  auto store = std::make_unique<Store>(directory, access, budget, env);
  RETURN_IF_ERROR(store->Load());
  return store;
}

Store::Store(const Directory& directory, Access access, const MemoryBudget& budget,
             rocksdb::Env* env)
    : path_(directory.store_path()),
      access_(access),
      is_new_(directory.is_new()),
      space_(access == Access::kReadWrite && env == nullptr ? path_ : ""),
      env_(std::make_unique<GuardedEnv>(env, path_, space_)),
      block_cache_(NewBlockCache(budget)),
      budget_(budget) {}

Store::~Store() = default;

Status Store::Load() {
  const Status status = OpenDatabase(access_, is_new_);
  if (status.ok() && access_ == Access::kImport) bulk_ = std::make_unique<BulkLoad>(*db_);
  const bool lacks_room = space_.low() || space_.has_run_out();
  if (status.ok() || absl::IsDataLoss(status) || is_new_ || !lacks_room) return status;
  load_failure_ = status;
  return OpenDatabase(Access::kReadOnly, /*creates=*/false);
}

Status Store::OpenDatabase(Access access, bool creates) {
  recovery_ = std::make_unique<Recovery>(*env_, path_);
  if (!creates) RETURN_IF_ERROR(recovery_->Check());
  space_.Update();
  cannot_compact_ = space_.low();
  keeps_logs_ = access == Access::kReadWrite && !creates && !CanFlush(recovery_->log_bytes());
  if (keeps_logs_) {
    RETURN_IF_ERROR(recovery_->SettleLogs());
    recovery_->RemoveLeftovers();
    space_.Update();
  }
  starved_ = space_.starved();
  MutexLock lock(budget_mutex_);
  sizes_ = WantedSizes();
  compression_ = access == Access::kImport ? Compression::kQuick : Compression::kTight;
  rocksdb::Options options = StoreOptions(sizes_, compression_, block_cache_);
  lock.Unlock();
  options.create_if_missing = creates;
  options.avoid_flush_during_recovery = keeps_logs_;
  if (access == Access::kReadWrite) env_->MakeRoomToOpen(options);
  options.env = &recovery_->env();
  options.listeners.push_back(env_->NewListener());
  // A read-only RocksDB aborts when it is asked to leave work to a background thread.
  if (access == Access::kReadOnly) options.avoid_unnecessary_blocking_io = false;
  Status opening = Convert(OpenRocksDb(options, path_, access == Access::kReadOnly, db_));
  if (access == Access::kReadOnly && absl::IsDataLoss(opening)) {
    // The damage may be in a filter, without which every record can still be read.
    options.table_factory->GetOptions<rocksdb::BlockBasedTableOptions>()->filter_policy = nullptr;
    opening = Convert(OpenRocksDb(options, path_, /*read_only=*/true, db_));
  }
  RETURN_IF_ERROR(recovery_->Explain(opening));
  // What the logs held has been synced, there or in a table.
  if (access == Access::kReadWrite) recovery_->NoteSynced(db_->GetLatestSequenceNumber());
  writable_ = access != Access::kReadOnly;
  leases_ &= ~kClosed;
  // The budget may have changed while the log was replayed.
  lock.Lock();
  Resize();
  return OkStatus();
}

Status Store::Reopen(const std::function<void()>& while_closed) {
  CancelBackgroundWork();
  leases_ |= kClosed;
  while (leases_ != kClosed) std::this_thread::sleep_for(std::chrono::milliseconds(1));
  db_.reset();
  env_->ForgetFailure();
  damaged_ = false;
  while_closed();
  const Status status = OpenDatabase(Access::kReadWrite, /*creates=*/false);
  if (!status.ok()) OpenDatabase(Access::kReadOnly, /*creates=*/false).IgnoreError();
  return status;
}

Status Store::NoteDamage(Status status) const {
  if (absl::IsDataLoss(status) && !damaged_.exchange(true)) {
    Log(LogLevel::kWarning,
        fmt::format(
            "The store is damaged: {}. Restore a backup, or run larder-dump export --salvage",
            MessageOf(status)));
  }
  return status;
}

StatusOr<Record> Store::Read(std::string_view key, IoMode io_mode) const {
  if (bulk_ != nullptr && !bulk_->IsInStore(key)) return bulk_->Read(key);
  const bool no_wait = io_mode == IoMode::kNoWait;
  if (no_wait && !misses_.IsWorthTrying()) return WouldBlock();
  const Lease db(*this);
  RETURN_IF_ERROR(db.status());
  rocksdb::PinnableSlice value;
  const ReadScope scope(io_mode);
  const rocksdb::Status status = db->Get({}, db->DefaultColumnFamily(), key, &value);
  if (no_wait) misses_.Note(scope.would_block());
  if (scope.would_block()) return WouldBlock();
  if (status.IsNotFound()) return Record::Absent(key);
  RETURN_IF_ERROR(NoteDamage(Convert(status)));
  return Record::Present(key, value.ToStringView());
}

// Each round waits for the read that the one before has started for a key, and starts its next.
void Store::Prefetch(std::vector<std::string> keys) const {
  const Lease db(*this);
  for (int round = 0; round < kMaxPrefetchRounds && db.is_open(); ++round) {
    std::erase_if(keys, [&](const std::string& key) {
      ReadScope scope(IoMode::kNoWait);
      scope.ReadAhead(1);
      if (round > 0) scope.AllowOneWait();
      rocksdb::PinnableSlice value;
      db->Get({}, db->DefaultColumnFamily(), key, &value).PermitUncheckedError();
      return !scope.would_block();
    });
  }
}

Status Store::Write(std::span<const Record> records, IoMode io_mode,
                    const std::function<void()>& copied) {
  if (io_mode == IoMode::kNoWait && changing_options_) return WouldBlock();
  if (env_->manifest_has_failed()) return IoError("cannot write the store's MANIFEST");
  std::vector<Record> undiverted;
  if (bulk_ != nullptr) {
    ASSIGN_OR_RETURN(undiverted, bulk_->Divert(records));
    if (undiverted.empty()) return OkStatus();
    records = undiverted;
  }
  constexpr size_t kFraming = 12;
  size_t longest_key = 0;
  Writes writes;
  for (const Record& record : records) {
    writes.bytes += record.key().size() + record.value().size();
    writes.deletes += record.state() == Record::State::kAbsent ? 1 : 0;
    writes.deletes_range |= record.state() == Record::State::kRangeDeleted;
    longest_key = std::max(longest_key, record.key().size());
  }
  if (longest_key > longest_key_) longest_key_ = longest_key;
  rocksdb::WriteBatch batch(writes.bytes + (records.size() + 1) * kFraming);
  for (const Record& record : records) RETURN_IF_ERROR(Convert(AddTo(batch, record)));
  if (copied) copied();
  const Lease db(*this);
  RETURN_IF_ERROR(db.status());
  rocksdb::WriteOptions options;
  options.disableWAL = bulk_ != nullptr;
  options.no_slowdown = io_mode == IoMode::kNoWait;
  const rocksdb::Status status = db->Write(options, &batch);
  // RocksDB gives up so if the writer would wait for a compaction that has failed.
  if (status.IsIncomplete() && io_mode == IoMode::kMayWait) return IoError(status.ToString());
  RETURN_IF_ERROR(Convert(status));
  written_bytes_ += writes.bytes;
  if (writes.deletes != 0) written_deletes_ += writes.deletes;
  if (writes.deletes_range) written_range_ = true;
  return OkStatus();
}

Store::Writes Store::TakeWrites() {
  return {written_bytes_.exchange(0), written_deletes_.exchange(0), written_range_.exchange(false)};
}

Status Store::FinishBulkLoad() {
  RETURN_IF_ERROR(Flush());
  RETURN_IF_ERROR(std::exchange(bulk_, nullptr)->Finish());
  // Files that overlap the flushed ones land in the first level, where many would hold writers
  // back.
  const Lease db(*this);
  RETURN_IF_ERROR(db.status());
  std::string files;
  db->GetProperty(rocksdb::DB::Properties::kNumFilesAtLevelPrefix + "0", &files);
  if (ParseInt(files).value_or(0) < db->GetOptions().level0_slowdown_writes_trigger) {
    return OkStatus();
  }
  const RecordKey elements(RecordKind::kElement);
  return Compact(elements, PrefixEnd(elements));
}

Status Store::SyncLog() {
  const Lease db(*this);
  RETURN_IF_ERROR(db.status());
  const uint64_t sequence = db->GetLatestSequenceNumber();
  RETURN_IF_ERROR(env_->SyncLog([&] { return Convert(db->SyncWAL()); }));
  // A bulk load goes past the log.
  if (bulk_ == nullptr) recovery_->NoteSynced(sequence);
  return OkStatus();
}

uint64_t Store::EstimateBytes(std::string_view begin, std::string_view end) const {
  const Lease db(*this);
  if (!db.is_open()) return 0;
  const rocksdb::Range range(begin, end);
  uint64_t bytes = 0;
  db->GetApproximateSizes({.include_memtables = true}, db->DefaultColumnFamily(), &range, 1, &bytes)
      .PermitUncheckedError();
  return bytes;
}

std::vector<TableSummary> Store::tables() const {
  const Lease db(*this);
  return db.is_open() ? SummarizeTables(*db.get()) : std::vector<TableSummary>();
}

Status Store::VerifyChecksums() const {
  const Lease db(*this);
  RETURN_IF_ERROR(db.status());
  std::vector<rocksdb::LiveFileMetaData> tables;
  db->GetLiveFilesMetaData(&tables);
  for (const rocksdb::LiveFileMetaData& table : tables) {
    const std::string path = path_ + table.name;
    const Status status = VerifyTable(*env_, path);
    // A compaction may have replaced it since.
    if (!status.ok() && !env_->FileExists(path).IsNotFound()) return status;
  }
  return OkStatus();
}

Status Store::Checkpoint(const std::string& path) {
  const Lease db(*this);
  RETURN_IF_ERROR(db.CheckMayFlush());
  rocksdb::Checkpoint* created = nullptr;
  RETURN_IF_ERROR(Convert(rocksdb::Checkpoint::Create(db.get(), &created)));
  const std::unique_ptr<rocksdb::Checkpoint> checkpoint(created);
  const uint64_t sequence = db->GetLatestSequenceNumber();
  // Always flushing leaves little log to copy, and little for a reader to replay into memory.
  RETURN_IF_ERROR(Convert(checkpoint->CreateCheckpoint(path, /*log_size_for_flush=*/0)));
  return WriteSyncMark(*env_, path, sequence);
}

Status Store::Flush() {
  const Lease db(*this);
  RETURN_IF_ERROR(db.CheckMayFlush());
  return Convert(db->Flush({}));
}

Status Store::Compact(std::string_view first, std::string_view last) {
  const Lease db(*this);
  RETURN_IF_ERROR(db.CheckMayFlush());
  rocksdb::CompactRangeOptions options;
  options.exclusive_manual_compaction = false;
  // It would otherwise wait for compactions that may have no room.
  options.allow_write_stall = space_.low();
  // A file can reach the last level by a mere move, with its tombstones in it.
  options.bottommost_level_compaction = rocksdb::BottommostLevelCompaction::kForceOptimized;
  const rocksdb::Slice begin(first);
  const rocksdb::Slice end(last);
  const Status status = NoteDamage(Convert(
      db->CompactRange(options, first.empty() ? nullptr : &begin, last.empty() ? nullptr : &end)));
  return IsWouldBlock(status) ? IoError("the store is closing") : status;
}

Status Store::Recompress(std::span<const TableSummary> neighbours) {
  const Lease db(*this);
  RETURN_IF_ERROR(db.status());
  std::vector<std::string> names;
  for (const TableSummary& table : neighbours) names.push_back(table.name);
  rocksdb::CompactionOptions options;
  options.compression = rocksdb::kZSTD;
  options.output_file_size_limit = db->GetOptions().target_file_size_base;
  const rocksdb::Status status = db->CompactFiles(options, names, neighbours.front().level);
  if (status.IsAborted() || status.IsInvalidArgument()) return WouldBlock();
  return NoteDamage(Convert(status));
}

void Store::SetCompression(Compression compression) {
  const MutexLock lock(budget_mutex_);
  const Lease db(*this);
  if (!db.is_open() || !writable_) return;
  if (std::exchange(compression_, compression) == compression) return;
  ChangeOptions(*db.get(), OptionChanges(compression));
}

void Store::ChangeOptions(rocksdb::DB& db, const OptionValues& values) {
  changing_options_ = true;
  // The new values hold even if RocksDB fails to note them in its options file.
  db.SetOptions(values).PermitUncheckedError();
  changing_options_ = false;
}

bool Store::is_compacting() const {
  using Properties = rocksdb::DB::Properties;
  uint64_t running = 0;
  const Lease db(*this);
  if (db.is_open()) db->GetIntProperty(Properties::kNumRunningCompactions, &running);
  return running != 0;
}

void Store::CancelBackgroundWork() {
  const Lease db(*this);
  if (!db.is_open() || !writable_) return;
  db->DisableManualCompaction();
  rocksdb::CancelAllBackgroundWork(db.get());
}

void Store::SetCacheCapacity(size_t bytes) { block_cache_->SetCapacity(bytes); }

void Store::SetBudget(const MemoryBudget& budget) {
  const MutexLock lock(budget_mutex_);
  budget_ = budget;
  Resize();
}

void Store::TendSpace() {
  uint64_t young_bytes = 0;
  if (const Lease db(*this); db.is_open()) young_bytes = YoungBytes(*db.get());
  if (!is_compacting()) longest_key_ = longest_key_ / 64 * 63;
  const StoreUsage used = usage();
  const bool has_grown = space_.Tend(used.table_file_bytes, young_bytes);
  const bool has_room_again = keeps_logs_ && CanFlush(used.memtable_bytes);
  if (has_room_again) keeps_logs_ = false;
  const bool cannot_compact = space_.critical() || (cannot_compact_ && space_.low());
  const bool starved = space_.starved();
  bool has_changed = cannot_compact_.exchange(cannot_compact) != cannot_compact;
  has_changed |= starved_.exchange(starved) != starved;
  if (!has_grown && !has_room_again && !has_changed) return;
  const MutexLock lock(budget_mutex_);
  Resize();
}

Status Store::background_failure() const { return env_->background_failure(); }

bool Store::CanFlush(uint64_t bytes) const { return space_.HasRoomFor(2 * bytes + (1 << 20)); }

StoreSizes Store::WantedSizes() const {
  StoreSizes sizes = StoreSizes::For(budget_, space_.unit());
  // RocksDB flushes a memtable that is over its size, whatever the room.
  if (keeps_logs_) sizes.memtable = MemoryBudget::kMemtables * budget_.memtable;
  // Only deletes are let in then, and a compaction may get nowhere without them.
  if (cannot_compact_) sizes.new_files = 4 * StoreSizes::kMostNewFiles;
  // Those that it picks drop nothing as a rule, and would hold the log's last room while they fail.
  sizes.compacts_itself = !starved_;
  return sizes;
}

void Store::Resize() {
  const StoreSizes sizes = WantedSizes();
  const Lease db(*this);
  if (!db.is_open() || !writable_ || std::exchange(sizes_, sizes) == sizes) return;
  ChangeOptions(*db.get(), OptionChanges(sizes));
}

uint64_t Store::IndexBytes() const {
  const Lease db(*this);
  if (!db.is_open()) return 0;
  std::map<std::string, std::string> totals;
  db->GetMapProperty(rocksdb::DB::Properties::kAggregatedTableProperties, &totals);
  return ParseInt(totals["index_size"]).value_or(0) + ParseInt(totals["filter_size"]).value_or(0);
}

StoreUsage Store::usage() const {
  using Properties = rocksdb::DB::Properties;
  constexpr uint64_t kCopiesInCompactions = 256;
  StoreUsage usage{.block_cache_bytes = block_cache_->GetUsage(),
                   .long_key_bytes = kCopiesInCompactions * longest_key_};
  const Lease db(*this);
  if (!db.is_open()) return usage;
  db->GetIntProperty(Properties::kSizeAllMemTables, &usage.memtable_bytes);
  db->GetIntProperty(Properties::kEstimateTableReadersMem, &usage.table_reader_bytes);
  db->GetIntProperty(Properties::kTotalSstFilesSize, &usage.table_file_bytes);
  db->GetIntProperty(Properties::kEstimatePendingCompactionBytes, &usage.compaction_debt_bytes);
  return usage;
}

}  // namespace larder
