#include "engine/engine.h"

#include "engine/maintenance/failure_recovery.h"
#include "engine/maintenance/maintenance.h"
#include "engine/maintenance/memory_balancer.h"
#include "engine/replication/incoming_store.h"
#include "engine/storage/storage.h"

namespace larder {
namespace {

Keyspace::Options KeyspaceOptions(const EngineOptions& options) {
  Keyspace::Options result{.clock = options.clock, .limits = options.limits, .seed = options.seed};
  if (EngineListener* listener = options.listener) {
    result.on_commit = [listener](const Transaction& txn) { listener->OnCommit(txn); };
  }
  return result;
}

Maintenance::OnRecovery RecoveryCallback(EngineListener* listener) {
  if (listener == nullptr) return nullptr;
  return [listener](Transaction& txn) { return listener->OnRecovery(txn); };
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

Engine::Engine(const EngineOptions& options, Directory directory)
    : storage_(NewStorage(options, std::move(directory))),
      keyspace_(*storage_, options.memory != nullptr ? *options.memory : own_memory_,
                KeyspaceOptions(options)),
      balancer_(
          std::make_unique<MemoryBalancer>(keyspace_, options.budget, /*backs_account=*/true)),
      maintenance_(
          std::make_unique<Maintenance>(keyspace_, *balancer_, RecoveryCallback(options.listener))),
      admin_(*storage_, *maintenance_) {
  SetSyncPolicy(options.sync_policy);
}

// The callbacks name parts that do not exist yet, but nothing is written before Load.
std::unique_ptr<Storage> Engine::NewStorage(const EngineOptions& options, Directory directory) {
  CommitQueue::Callbacks callbacks;
  callbacks.applied = [this](std::span<const Record> records) { maintenance_->Note(records); };
  if (EngineListener* listener = options.listener) {
    callbacks.progressed = [listener] { listener->OnProgress(); };
  }
  callbacks.failed = [this] { ForgetUnlogged(keyspace_); };
  const Storage::Options storage{options.access, options.databases, options.budget, options.env,
                                 options.scheduler};
  return std::make_unique<Storage>(std::move(directory), storage, std::move(callbacks));
}

Engine::~Engine() {
  StopMaintenance();
  storage_->Stop();
  // While the parts that the callbacks name still exist. The queue has logged any failure.
  storage_->commits().Sync().IgnoreError();
}

Status Engine::Load() {
  RETURN_IF_ERROR(storage_->Load());
  // As after a failed write, reads are served until maintenance can reopen the store.
  if (storage_->commits().marks().failed()) keyspace_.KeepExpired(Keyspace::kCannotWrite, true);
  return OkStatus();
}

void Engine::StartMaintenance() { maintenance_->Start(); }

void Engine::StopMaintenance() { maintenance_->Stop(); }

void Engine::SetBudget(const MemoryBudget& budget) { balancer_->SetBudget(budget); }

void Engine::SetSyncPolicy(SyncPolicy policy) { storage_->commits().SetSyncPolicy(policy); }

ReplicationLog& Engine::replication_log() { return storage_->replication_log(); }

const DiskSpace& Engine::disk_space() const { return storage_->store().space(); }

}  // namespace larder
