#include "engine/store.h"

#include <rocksdb/cache.h>
#include <rocksdb/convenience.h>
#include <rocksdb/db.h>
#include <rocksdb/utilities/checkpoint.h>
#include <rocksdb/write_batch.h>

#include "encoding/keys.h"
#include "encoding/number.h"
#include "engine/bulk/bulk_load.h"
#include "engine/lazy_memtable.h"
#include "engine/store_options.h"
#include "engine/store_status.h"

namespace larder {
namespace {

rocksdb::ReadOptions ReadOptionsFor(Patience patience) {
  rocksdb::ReadOptions options;
  if (patience == Patience::kNoWaiting) options.read_tier = rocksdb::kBlockCacheTier;
  return options;
}

rocksdb::Status AddTo(rocksdb::WriteBatch& batch, const Record& record) {
  switch (record.state()) {
    case Record::State::kPresent: return batch.Put(record.key(), record.value());
    case Record::State::kRangeDeleted: return batch.DeleteRange(record.key(), record.value());
    default: return batch.Delete(record.key());
  }
}

}  // namespace

struct Store::Iterator::State {
  std::string begin;
  std::string end;
  rocksdb::Slice lower_bound{begin};
  rocksdb::Slice upper_bound{end};
  std::unique_ptr<rocksdb::Iterator> iterator;
};

Store::Iterator::Iterator(const Store& store, std::string_view begin, std::string_view end,
                          Patience patience)
    : state_(new State{std::string(begin), std::string(end)}) {
  rocksdb::ReadOptions options = ReadOptionsFor(patience);
  options.iterate_lower_bound = &state_->lower_bound;
  options.iterate_upper_bound = &state_->upper_bound;
  if (patience == Patience::kNoWaiting) {
    // Without this, keys whose blocks are not cached are skipped silently. It is safe because only
    // ranges that no command can reach are ever deleted as a whole.
    options.ignore_range_deletions = true;
    options.max_skippable_internal_keys = 1000;
  }
  const MemtableRead read(patience);
  state_->iterator.reset(store.db_->NewIterator(options));
  if (read.would_block())
    state_->iterator.reset(rocksdb::NewErrorIterator(rocksdb::Status::Incomplete()));
}

Store::Iterator::~Iterator() = default;

StatusOr<bool> Store::Iterator::Seek(std::string_view key) {
  state_->iterator->Seek(key);
  return Position();
}

StatusOr<bool> Store::Iterator::Next() {
  state_->iterator->Next();
  return Position();
}

StatusOr<bool> Store::Iterator::Position() const {
  if (state_->iterator->Valid()) return true;
  RETURN_IF_ERROR(Convert(state_->iterator->status()));
  return false;
}

std::string_view Store::Iterator::key() const { return state_->iterator->key().ToStringView(); }

std::string_view Store::Iterator::value() const { return state_->iterator->value().ToStringView(); }

StatusOr<std::unique_ptr<Store>> Store::Open(const Directory& directory, Access access,
                                             const MemoryBudget& budget, rocksdb::Env* env) {
  std::shared_ptr<rocksdb::Cache> block_cache = NewBlockCache(budget);
  rocksdb::Options options = StoreOptions(budget, block_cache);
  options.create_if_missing = directory.is_new();
  if (env != nullptr) options.env = env;
  // A read-only RocksDB aborts when it is asked to leave work to a background thread.
  if (access == Access::kReadOnly) options.avoid_unnecessary_blocking_io = false;
  rocksdb::DB* db = nullptr;
  RETURN_IF_ERROR(Convert(access == Access::kReadOnly
                              ? rocksdb::DB::OpenForReadOnly(options, directory.store_path(), &db)
                              : rocksdb::DB::Open(options, directory.store_path(), &db)));
  std::unique_ptr<Store> store(new Store(std::unique_ptr<rocksdb::DB>(db), std::move(block_cache)));
  if (access == Access::kImport) store->bulk_ = std::make_unique<BulkLoad>(*db);
  return store;
}

Store::Store(std::unique_ptr<rocksdb::DB> db, std::shared_ptr<rocksdb::Cache> block_cache)
    : db_(std::move(db)), block_cache_(std::move(block_cache)) {}

Store::~Store() = default;

StatusOr<Record> Store::Read(std::string_view key, Patience patience) const {
  if (bulk_ != nullptr && !bulk_->IsInStore(key)) return bulk_->Read(key);
  rocksdb::PinnableSlice value;
  const MemtableRead read(patience);
  const rocksdb::Status status =
      db_->Get(ReadOptionsFor(patience), db_->DefaultColumnFamily(), key, &value);
  if (read.would_block()) return WouldBlock();
  if (status.IsNotFound()) return Record::Absent(key);
  RETURN_IF_ERROR(Convert(status));
  return Record::Present(key, value.ToStringView());
}

Status Store::Write(std::span<const Record> records, Patience patience) {
  std::vector<Record> undiverted;
  if (bulk_ != nullptr) {
    ASSIGN_OR_RETURN(undiverted, bulk_->Divert(records));
    if (undiverted.empty()) return OkStatus();
    records = undiverted;
  }
  constexpr size_t kFraming = 12;
  size_t size = kFraming;
  for (const Record& record : records)
    size += record.key().size() + record.value().size() + kFraming;
  rocksdb::WriteBatch batch(size);
  for (const Record& record : records) RETURN_IF_ERROR(Convert(AddTo(batch, record)));
  rocksdb::WriteOptions options;
  options.disableWAL = bulk_ != nullptr;
  options.no_slowdown = patience == Patience::kNoWaiting;
  return Convert(db_->Write(options, &batch));
}

Status Store::FinishBulkLoad() {
  RETURN_IF_ERROR(Flush());
  RETURN_IF_ERROR(std::exchange(bulk_, nullptr)->Finish());
  // Files that overlap the flushed ones land in the first level, where many would hold writers
  // back.
  std::string files;
  db_->GetProperty(rocksdb::DB::Properties::kNumFilesAtLevelPrefix + "0", &files);
  if (ParseInt(files).value_or(0) < db_->GetOptions().level0_slowdown_writes_trigger)
    return OkStatus();
  const RecordKey elements(RecordKind::kElement);
  return Compact(elements, PrefixEnd(elements));
}

Status Store::SyncLog() { return Convert(db_->SyncWAL()); }

uint64_t Store::EstimateBytes(std::string_view begin, std::string_view end) const {
  const rocksdb::Range range(begin, end);
  uint64_t bytes = 0;
  db_->GetApproximateSizes({.include_memtables = true}, db_->DefaultColumnFamily(), &range, 1,
                           &bytes)
      .PermitUncheckedError();
  return bytes;
}

std::vector<TableSummary> Store::tables() const { return SummarizeTables(*db_); }

Status Store::VerifyChecksums() const { return Convert(db_->VerifyChecksum()); }

Status Store::Checkpoint(const std::string& path) {
  rocksdb::Checkpoint* created = nullptr;
  RETURN_IF_ERROR(Convert(rocksdb::Checkpoint::Create(db_.get(), &created)));
  const std::unique_ptr<rocksdb::Checkpoint> checkpoint(created);
  // Always flushing leaves little log to copy, and little for a reader to replay into memory.
  return Convert(checkpoint->CreateCheckpoint(path, /*log_size_for_flush=*/0));
}

Status Store::Flush() { return Convert(db_->Flush({})); }

Status Store::Compact(std::string_view first, std::string_view last) {
  rocksdb::CompactRangeOptions options;
  options.exclusive_manual_compaction = false;
  // A file can reach the last level by a mere move, with its tombstones in it.
  options.bottommost_level_compaction = rocksdb::BottommostLevelCompaction::kForceOptimized;
  const rocksdb::Slice begin(first);
  const rocksdb::Slice end(last);
  return Convert(
      db_->CompactRange(options, first.empty() ? nullptr : &begin, last.empty() ? nullptr : &end));
}

bool Store::is_compacting() const {
  using Properties = rocksdb::DB::Properties;
  uint64_t running = 0;
  db_->GetIntProperty(Properties::kNumRunningCompactions, &running);
  return running != 0;
}

void Store::CancelBackgroundWork() {
  db_->DisableManualCompaction();
  rocksdb::CancelAllBackgroundWork(db_.get());
}

void Store::SetBudget(const MemoryBudget& budget) {
  block_cache_->SetCapacity(budget.block_cache);
  if (db_->GetOptions().write_buffer_size == budget.memtable) return;
  // The new size holds even if RocksDB fails to note it in its options file.
  db_->SetOptions({{"write_buffer_size", std::to_string(budget.memtable)}}).PermitUncheckedError();
}

Store::Usage Store::usage() const {
  using Properties = rocksdb::DB::Properties;
  Usage usage{.block_cache_bytes = block_cache_->GetUsage()};
  db_->GetIntProperty(Properties::kSizeAllMemTables, &usage.memtable_bytes);
  db_->GetIntProperty(Properties::kEstimateTableReadersMem, &usage.table_reader_bytes);
  db_->GetIntProperty(Properties::kTotalSstFilesSize, &usage.table_file_bytes);
  db_->GetIntProperty(Properties::kEstimatePendingCompactionBytes, &usage.compaction_debt_bytes);
  return usage;
}

}  // namespace larder
