#include "engine/replication/incoming_store.h"

#include <fcntl.h>
#include <fmt/core.h>

#include <cassert>

#include "encoding/text.h"
#include "engine/replication/role.h"
#include "engine/replication_log/replication_log.h"
#include "engine/storage/storage.h"
#include "engine/system/log.h"
#include "engine/transaction/key_locks.h"
#include "engine/transaction/keyspace.h"

namespace larder {
namespace {

std::string IncomingPath(const Directory& home) { return home.path() + "/incoming"; }
std::string SetAsidePath(const Directory& home) { return home.store_path() + ".previous"; }

bool IsPlainName(std::string_view name) {
  return !name.empty() && name.front() != '.' &&
         name.find_first_of(std::string_view("/\0", 2)) == std::string_view::npos;
}

}  // namespace

StatusOr<std::unique_ptr<IncomingStore>> IncomingStore::Begin(Keyspace& keyspace, uint64_t bytes) {
  const Directory& home = keyspace.directory();
  RETURN_IF_ERROR(RemovePath(IncomingPath(home)));
  ASSIGN_OR_RETURN(const uint64_t free_bytes, FreeSpace(home.path()));
  if (free_bytes < bytes + keyspace.storage().store().space().kept_bytes()) {
    return IoError(fmt::format("a full sync needs {} MB beside the present data, more than is free",
                               (bytes >> 20) + 1));
  }
  ASSIGN_OR_RETURN(Directory folder, Directory::Open(IncomingPath(home), Access::kReadWrite));
  return std::unique_ptr<IncomingStore>(new IncomingStore(keyspace, std::move(folder), bytes));
}

IncomingStore::~IncomingStore() {
  const Status status = RemovePath(folder_.path());
  if (!status.ok()) Log(LogLevel::kWarning, MessageOf(status));
}

Status IncomingStore::Add(std::string_view name, uint64_t offset, std::string_view bytes,
                          bool last) {
  if (!file_) {
    if (!IsPlainName(name)) return Damaged("the checkpoint has a file called " + Quote(name));
    file_name_ = name;
    file_bytes_ = 0;
    ASSIGN_OR_RETURN(
        file_, File::Open(folder_.store_path() + "/" + file_name_, O_WRONLY | O_CREAT | O_EXCL));
  }
  if (name != file_name_ || offset != file_bytes_ || bytes.size() > missing_bytes_) {
    return Damaged("the parts of the checkpoint are out of order");
  }
  RETURN_IF_ERROR(file_->Write(offset, bytes));
  file_bytes_ += bytes.size();
  missing_bytes_ -= bytes.size();
  return last ? std::exchange(file_, std::nullopt)->Sync() : OkStatus();
}

Status IncomingStore::Finish(std::span<const Record> local_records) {
  if (file_ || missing_bytes_ != 0) return Damaged("the checkpoint ends early");
  RETURN_IF_ERROR(SyncPath(folder_.store_path()));
  RETURN_IF_ERROR(folder_.Establish());
  ASSIGN_OR_RETURN(const std::unique_ptr<Store> store,
                   Store::Open(folder_, Access::kReadWrite, MemoryBudget::For(0), nullptr));
  RETURN_IF_ERROR(store->Write(local_records, IoMode::kMayWait, nullptr));
  return store->SyncLog();
}

Status IncomingStore::Install() {
  assert(keyspace_.lock_table().IsWhollyLocked() && IsReplica(keyspace_));
  assert(!file_ && missing_bytes_ == 0);
  Storage& storage = keyspace_.storage();
  RETURN_IF_ERROR(storage.commits().Sync());
  Status exchanged;
  RETURN_IF_ERROR(storage.commits().Suspend(
      [&] { return storage.Reload([&] { exchanged = ExchangeStores(); }); }));
  keyspace_.AnnounceNewStore();
  return exchanged;
}

Status IncomingStore::ExchangeStores() {
  const Directory& home = keyspace_.directory();
  RETURN_IF_ERROR(keyspace_.storage().replication_log().backlog().Clear(0));
  RETURN_IF_ERROR(ExchangeFolders(folder_.store_path(), home.store_path(), SetAsidePath(home)));
  RETURN_IF_ERROR(SyncPath(folder_.path()));
  return SyncPath(home.path());
}

Status TidyIncomingStore(const Directory& home) {
  RETURN_IF_ERROR(RecoverExchange(home.store_path(), SetAsidePath(home)));
  return RemovePath(IncomingPath(home));
}

}  // namespace larder
