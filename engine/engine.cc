#include "engine/engine.h"

#include <fmt/core.h>

#include <algorithm>
#include <random>

#include "encoding/hash_function.h"
#include "engine/cache/hot_cache.h"
#include "engine/commit/commit_queue.h"
#include "engine/disk/files.h"
#include "engine/key_locks.h"
#include "engine/keys/scan_places.h"
#include "engine/maintenance/maintenance.h"
#include "engine/memory/allocator.h"
#include "engine/replication/incoming_store.h"
#include "engine/replication/journal.h"
#include "engine/store/store.h"
#include "engine/system/log.h"
#include "engine/transaction.h"

namespace larder {
namespace {

EngineOptions WithDefaults(EngineOptions options) {
  static const EncodingLimits kDefaultLimits;
  if (options.limits == nullptr) options.limits = &kDefaultLimits;
  if (options.seed == 0) options.seed = std::random_device()();
  return options;
}

std::string BacklogPath(const Directory& directory) { return directory.path() + "/backlog"; }

// It could not grow anyway, and its room lets keys be deleted.
void GiveUpBacklog(const Directory& directory) {
  if (Exists(BacklogPath(directory)) && RemovePath(BacklogPath(directory)).ok()) {
    Log(LogLevel::kWarning, "Dropping the replication backlog: the disk is full");
  }
}

}  // namespace

StatusOr<std::unique_ptr<Engine>> Engine::Open(const EngineOptions& options) {
  ASSIGN_OR_RETURN(std::unique_ptr<Engine> engine, Prepare(options));
  RETURN_IF_ERROR(engine->Load());
  return engine;
}

StatusOr<std::unique_ptr<Engine>> Engine::Prepare(const EngineOptions& options) {
  ASSIGN_OR_RETURN(Directory directory, Directory::Open(options.dir, options.access));
  if (options.access == Access::kReadWrite) RETURN_IF_ERROR(TidyIncomingStore(directory));
  return std::unique_ptr<Engine>(new Engine(options, std::move(directory)));
}

Status Engine::Load() {
  if (store_->space().starved()) GiveUpBacklog(directory_);
  RETURN_IF_ERROR(store_->Load());
  if (directory_.is_new() && !is_importing()) RETURN_IF_ERROR(directory_.Establish());
  if (options_.loads_catalog) RETURN_IF_ERROR(catalog_.Load(*store_));
  if (options_.access != Access::kReadWrite) return OkStatus();
  // Not sooner, so that a start that is refused leaves the directory to the program that wrote it.
  RETURN_IF_ERROR(directory_.Upgrade());
  RETURN_IF_ERROR(commits_->Suspend([this] { return journal_->Load(*store_); }));
  if (!store_->load_failure().ok()) {
    // As after a failed write, reads are served until maintenance can reopen the store.
    KeepExpired(kCannotWrite, true);
    commits_->Suspend([this] { return store_->load_failure(); }).IgnoreError();
  }
  store_->TendSpace();
  if (options_.maintains_itself) maintenance_->Start();
  return OkStatus();
}

Engine::Engine(EngineOptions options, Directory directory)
    : options_(WithDefaults(std::move(options))),
      memory_(options_.memory != nullptr ? *options_.memory : own_memory_),
      directory_(std::move(directory)),
      store_(std::make_unique<Store>(directory_, options_.access, options_.budget, options_.env)),
      catalog_(options_.databases),
      lock_table_(std::make_unique<LockTable>()),
      scan_places_(std::make_unique<ScanPlaces>()),
      journal_(std::make_unique<Journal>(BacklogPath(directory_))),
      maintenance_(std::make_unique<Maintenance>(*this)),
      seed_(options_.seed) {
  KeepExpired(kCannotWrite, options_.access != Access::kReadWrite);
  CommitQueue::Callbacks callbacks;
  callbacks.logged = [this](std::span<const Record> records) {
    for (const Record& record : records) {
      if (HotCache::IsOversize(record)) hot_cache_->Release(record);
    }
    maintenance_->Note(records);
  };
  callbacks.progressed = [this] {
    if (options_.listener != nullptr) options_.listener->OnProgress();
  };
  callbacks.failed = [this] { ForgetUnlogged(); };
  commits_ = std::make_unique<CommitQueue>(*store_, catalog_, *journal_, std::move(callbacks),
                                           options_.scheduler);
  commits_->SetSyncPolicy(options_.sync_policy);
  hot_cache_ = std::make_unique<HotCache>(options_.budget.hot_cache, commits_->logged());
  SetBudget(options_.budget);
}

Engine::~Engine() {
  maintenance_->Stop();
  // The queue has logged any failure.
  commits_->Sync().IgnoreError();
  if (options_.backs_memory) memory_.SetLender(nullptr);
}

Status Engine::Run(KeyLocks& locks, const std::function<Status(Transaction&)>& work) {
  locks.Acquire(Patience::kMayWait);
  Transaction txn(*this);
  txn.Begin(Patience::kMayWait);
  Status status = work(txn);
  if (status.ok()) status = txn.Commit();
  locks.Release();
  return status;
}

Status Engine::FinishImport() {
  RETURN_IF_ERROR(store_->FinishBulkLoad());
  return directory_.Establish();
}

Status Engine::SetReplica(bool replica) {
  const Status status = commits_->SetReplica(replica);
  maintenance_->reclaimer().SearchAgain();
  return status;
}

Status Engine::SetReplicated(bool replicated) {
  if (journal_->active() == replicated) return OkStatus();
  Record history = replicated ? Record::Present(HistoryKey(), EncodeHistory(Journal::NewHistory()))
                              : Record::Absent(HistoryKey());
  RETURN_IF_ERROR(commits_->Publish({&history, 1}, {}, /*source=*/nullptr).status());
  return commits_->Sync();
}

Status Engine::ReopenStore(const std::function<Status()>& while_closed) {
  RETURN_IF_ERROR(commits_->Sync());
  Status interlude;
  RETURN_IF_ERROR(
      commits_->Suspend([&] { return LoadStore([&] { interlude = while_closed(); }); }));
  AnnounceNewStore();
  return interlude;
}

Status Engine::Recover() {
  KeyLocks locks(*lock_table_);
  locks.AddEverything();
  return Run(locks, [this](Transaction& txn) -> Status {
    if (!commits_->failed()) return OkStatus();
    RETURN_IF_ERROR(commits_->Restart([this] { return LoadStore([] {}); }));
    KeepExpired(kCannotWrite, false);
    AnnounceNewStore();
    return options_.listener != nullptr ? options_.listener->OnRecovery(txn) : OkStatus();
  });
}

// A store that opens only for reading is loaded too.
Status Engine::LoadStore(const std::function<void()>& while_closed) {
  hot_cache_->Clear();
  Status status = store_->Reopen(while_closed);
  status.Update(catalog_.Load(*store_));
  return status.ok() ? journal_->Load(*store_) : status;
}

void Engine::AnnounceNewStore() {
  maintenance_->reclaimer().SearchAgain();
  Transaction txn(*this);
  txn.Begin(Patience::kMayWait);
  for (int number = 0; number < catalog_.size(); ++number) {
    txn.AddChange({Change::Kind::kFlush, number});
  }
  NoteCommit(txn);
}

uint32_t Engine::event_classes() const {
  return event_classes_.load(std::memory_order_relaxed) | (journal_->active() ? kWriteEvents : 0);
}

// A local id is drawn by chance, since its garbage may outlast this run or reach another server.
ObjectId Engine::NewObjectId() {
  return ObjectId{commits_->is_replica() ? kFirstLocalId | NewSeed() >> 2 : catalog_.NewId()};
}

void Engine::SetBudget(const MemoryBudget& budget) {
  const std::lock_guard lock(budget_mutex_);
  budget_ = budget;
  ApplyBudget();
}

void Engine::RefitBudget() {
  const Store::Usage usage = store_->usage();
  const uint64_t table_bytes = usage.table_file_bytes;
  const std::lock_guard lock(budget_mutex_);
  const size_t taken = usage.memtable_bytes + usage.table_reader_bytes;
  store_excess_.Set(taken - std::min(taken, MemoryBudget::kMemtables * budget_.memtable) +
                    std::min<size_t>(usage.long_key_bytes, memory_.room() / 2));
  memory_.Settle();
  const auto [less, more] = std::minmax(table_bytes, table_bytes_);
  if (more - less <= more / 16) return;
  table_bytes_ = table_bytes;
  const size_t before = budget_.WithRoomFor(index_bytes_).hot_cache;
  index_bytes_ = store_->IndexBytes();
  if (budget_.WithRoomFor(index_bytes_).hot_cache != before) ApplyBudget();
}

void Engine::ApplyBudget() {
  const MemoryBudget budget = budget_.WithRoomFor(index_bytes_);
  store_->SetBudget(budget);
  commits_->SetBacklogLimit(budget.backlog);
  command_budget_ = budget.command;
  memtable_budget_ = budget.memtable;
  work_pool_.set_limit(static_cast<int64_t>(budget.work));
  if (!options_.backs_memory) return store_->SetCacheCapacity(budget.block_cache);
  memory_.SetLimits(budget.reserve, budget.room);
  memory_.SetLender([this, budget](size_t bytes) {
    const size_t lent = std::exchange(lent_bytes_, bytes);
    const MemoryBudget rest = budget.Lending(bytes);
    if (bytes > lent) hot_cache_->FreePagesFor(rest.hot_cache);
    hot_cache_->SetCapacity(rest.hot_cache);
    store_->SetCacheCapacity(rest.block_cache);
    // The borrower's allocations are seldom of the sizes that the caches have freed.
    if (bytes > lent) PurgeAllocator();
    const size_t much = budget.room / 8;
    if ((bytes > much) != (lent > much)) SetEagerPurging(bytes > much);
  });
}

void Engine::FlushIfLarge(size_t bytes) {
  if (bytes > memtable_budget_ / 2) store_->Flush().IgnoreError();
}

void Engine::KeepExpired(KeepReason reason, bool holds) {
  if (holds) {
    keep_reasons_ |= reason;
  } else {
    keep_reasons_ &= ~uint32_t{reason};
  }
}

bool Engine::IsStaged(ObjectId object) const {
  const std::lock_guard lock(staged_mutex_);
  return std::ranges::find(staged_, object) != staged_.end();
}

void Engine::Stage(ObjectId object) {
  const std::lock_guard lock(staged_mutex_);
  staged_.push_back(object);
}

void Engine::Unstage(ObjectId object) {
  const std::lock_guard lock(staged_mutex_);
  std::erase(staged_, object);
}

uint64_t Engine::NewSeed() { return HashBytes({}, seed_++); }

void Engine::NoteCommit(const Transaction& txn) {
  if (txn.changes().empty() && txn.events().empty()) return;
  statistics_.changes += txn.changes().size();
  if (txn.expired_keys != 0) statistics_.expired_keys += txn.expired_keys;
  if (txn.expired_fields != 0) statistics_.expired_fields += txn.expired_fields;
  if (options_.listener != nullptr) options_.listener->OnCommit(txn);
}

// After the log has failed, takes memory back to what the store holds, so that reads can go on.
void Engine::ForgetUnlogged() {
  KeyLocks locks(*lock_table_);
  locks.AddEverything();
  locks.Acquire(Patience::kMayWait);
  if (!commits_->failed()) return;
  KeepExpired(kCannotWrite, true);
  hot_cache_->Clear();
  if (const Status status = catalog_.Load(*store_); !status.ok()) {
    Log(LogLevel::kWarning, fmt::format("Cannot read the catalog: {}", MessageOf(status)));
  }
}

}  // namespace larder
