#include "engine/transaction/keyspace.h"

#include <algorithm>
#include <random>

#include "encoding/hash_function.h"
#include "engine/cache/scan_places.h"
#include "engine/storage/storage.h"
#include "engine/transaction/key_locks.h"
#include "engine/transaction/transaction.h"

namespace larder {
namespace {

Keyspace::Options WithDefaults(Keyspace::Options options) {
  static const EncodingLimits kDefaultLimits;
  if (options.limits == nullptr) options.limits = &kDefaultLimits;
  if (options.seed == 0) options.seed = std::random_device()();
  return options;
}

}  // namespace

Keyspace::Keyspace(Storage& storage, MemoryAccount& memory, Options options)
    : storage_(storage),
      memory_(memory),
      options_(WithDefaults(std::move(options))),
      database_count_(storage.catalog().size()),
      lock_table_(std::make_unique<LockTable>()),
      scan_places_(std::make_unique<ScanPlaces>()),
      seed_(options_.seed) {
  KeepExpired(kCannotWrite, storage.access() != Access::kReadWrite);
}

Keyspace::~Keyspace() = default;

Status Keyspace::Run(KeyLocks& locks, const std::function<Status(Transaction&)>& work) {
  locks.Acquire(IoMode::kMayWait);
  return RunLocked(locks, work);
}

Status Keyspace::RunLocked(KeyLocks& locks, const std::function<Status(Transaction&)>& work) {
  Transaction txn(*this, locks);
  txn.Begin(IoMode::kMayWait);
  Status status = work(txn);
  if (status.ok()) status = txn.Commit();
  locks.Release();
  return status;
}

Durability& Keyspace::durability() const { return storage_.commits(); }

const Directory& Keyspace::directory() const { return storage_.directory(); }

std::vector<Counters> Keyspace::DatabaseSizes() const {
  std::vector<Counters> sizes;
  for (const Catalog::Size& size : storage_.catalog().Sizes()) sizes.push_back(size.counters);
  return sizes;
}

uint32_t Keyspace::event_classes() const {
  const uint32_t for_replicas = storage_.replication_log().active() ? kWriteEvents : 0;
  return event_classes_.load(std::memory_order_relaxed) | for_replicas;
}

void Keyspace::KeepExpired(KeepReason reason, bool holds) {
  if (holds) {
    keep_reasons_ |= reason;
  } else {
    keep_reasons_ &= ~uint32_t{reason};
  }
}

void Keyspace::SetBudget(const MemoryBudget& budget) {
  command_budget_ = budget.command;
  memtable_budget_ = budget.memtable;
  work_pool_.set_limit(static_cast<int64_t>(budget.work));
}

void Keyspace::AnnounceNewStore() {
  Transaction txn(*this);
  txn.Begin(IoMode::kMayWait);
  for (int number = 0; number < database_count_; ++number) {
    txn.AddChange({Change::Kind::kFlush, number});
  }
  NoteCommit(txn);
}

// A local id is drawn by chance, since its garbage may outlast this run or reach another server.
ObjectId Keyspace::NewObjectId() {
  const bool is_replica = storage_.commits().open_group().is_replica();
  return ObjectId{is_replica ? kFirstLocalId | NewSeed() >> 2 : storage_.catalog().NewId()};
}

bool Keyspace::IsStaged(ObjectId object) const {
  const MutexLock lock(staged_mutex_);
  return std::ranges::find(staged_, object) != staged_.end();
}

void Keyspace::Stage(ObjectId object) {
  const MutexLock lock(staged_mutex_);
  staged_.push_back(object);
}

void Keyspace::Unstage(ObjectId object) {
  const MutexLock lock(staged_mutex_);
  std::erase(staged_, object);
}

uint64_t Keyspace::NewSeed() { return HashBytes({}, seed_++); }

void Keyspace::NoteCommit(const Transaction& txn) {
  if (txn.changes().empty() && txn.events().empty()) return;
  statistics_.changes += txn.changes().size();
  if (txn.expired_keys != 0) statistics_.expired_keys += txn.expired_keys;
  if (txn.expired_fields != 0) statistics_.expired_fields += txn.expired_fields;
  if (options_.on_commit) options_.on_commit(txn);
}

}  // namespace larder
