#include "engine/offline/offline_keyspace.h"

#include <cassert>

#include "engine/maintenance/memory_balancer.h"
#include "engine/storage/storage.h"

namespace larder {

StatusOr<std::unique_ptr<OfflineKeyspace>> OfflineKeyspace::Open(const Options& options) {
  assert(options.access != Access::kReadWrite);
  ASSIGN_OR_RETURN(Directory directory, Directory::Open(options.dir, options.access));
  std::unique_ptr<OfflineKeyspace> opened(new OfflineKeyspace(std::move(directory), options));
  RETURN_IF_ERROR(opened->storage_->Load(options.loads_catalog, options.on_log_damage));
  return opened;
}

OfflineKeyspace::OfflineKeyspace(Directory directory, const Options& options)
    : storage_(std::make_unique<Storage>(
          std::move(directory), Storage::Options{options.access, options.databases, options.budget},
          CommitQueue::Callbacks())),
      keyspace_(*storage_, options.memory != nullptr ? *options.memory : own_memory_,
                {.clock = options.clock}),
      balancer_(std::make_unique<MemoryBalancer>(keyspace_, options.budget,
                                                 /*backs_account=*/options.memory == nullptr)) {
  storage_->commits().SetSyncPolicy(SyncPolicy::kNo);
}

OfflineKeyspace::~OfflineKeyspace() = default;

Status OfflineKeyspace::FinishImport() { return storage_->FinishImport(); }

}  // namespace larder
