#include "server/replication/redis/snapshot_transfer.h"

#include <fmt/core.h>

#include <algorithm>

#include "encoding/number.h"
#include "encoding/rdb/reader.h"
#include "encoding/text.h"
#include "engine/snapshot/snapshot_import.h"
#include "engine/system/log.h"
#include "engine/transaction/keyspace.h"
#include "engine/types/type_table.h"
#include "server/replication/link_status.h"
#include "server/session/session.h"
#include "server/transport/peer.h"

namespace larder {
namespace {

constexpr std::string_view kMarkLabel = "$EOF:";
constexpr size_t kMarkBytes = 40;

}  // namespace

Status SnapshotTransfer::Await() {
  status_.snapshot_bytes = -1;
  status_.snapshot_bytes_read = 0;
  ASSIGN_OR_RETURN(const std::string line, primary_.ReadLine());
  if (line.starts_with(kMarkLabel) && line.size() == kMarkLabel.size() + kMarkBytes) {
    mark_ = line.substr(kMarkLabel.size());
    return OkStatus();
  }
  if (line.starts_with('$')) size_ = ParseInt(line.substr(1)).value_or(-1);
  if (size_ < 0) return IoError("the primary sent no snapshot, but " + Quote(line.substr(0, 200)));
  status_.snapshot_bytes = size_;
  return OkStatus();
}

StatusOr<int> SnapshotTransfer::LoadInto(Keyspace& keyspace, size_t lua_memory_limit) {
  int64_t database = 0;
  const auto on_auxiliary = [&](std::string_view name, std::string_view value) {
    if (name == "repl-stream-db") database = std::max<int64_t>(ParseInt(value).value_or(0), 0);
  };
  ImportTotals totals;
  const auto importer = NewImporter(keyspace, {.keeps_expired = true,
                                               .lua_memory_limit = lua_memory_limit,
                                               .on_auxiliary = on_auxiliary,
                                               .totals = &totals});
  if (const Status status = rdb::ReadSnapshot(RdbCodecs(), *this, *importer); !status.ok()) {
    return Status(status.code(), fmt::format("cannot load the snapshot: {}", MessageOf(status)));
  }
  RETURN_IF_ERROR(ReadEnd());
  Log(LogLevel::kNotice, "Of the primary's snapshot, " + totals.Summary());
  for (const std::string& warning : totals.Warnings()) {
    Log(LogLevel::kWarning, "Of the primary's snapshot, " + warning);
  }
  if (database < keyspace.database_count()) return static_cast<int>(database);
  return Error(fmt::format("the primary writes to database {}: raise `databases`", database));
}

StatusOr<std::string_view> SnapshotTransfer::Peek() {
  if (consumed_ == size_) return std::string_view();
  ASSIGN_OR_RETURN(const std::string_view bytes, primary_.Peek());
  if (at_hand_ == 0) status_.heard_at = SteadyMillis();
  at_hand_ = bytes.size();
  return size_ < 0 ? bytes : bytes.substr(0, size_ - consumed_);
}

void SnapshotTransfer::Consume(size_t size) {
  primary_.Consume(size);
  at_hand_ -= size;
  consumed_ += static_cast<int64_t>(size);
  status_.snapshot_bytes_read.store(consumed_, std::memory_order_relaxed);
}

Status SnapshotTransfer::ReadEnd() {
  std::string end;
  while (end.size() < mark_.size()) {
    ASSIGN_OR_RETURN(const std::string_view bytes, primary_.Peek());
    const std::string_view part = bytes.substr(0, mark_.size() - end.size());
    end += part;
    primary_.Consume(part.size());
  }
  if (size_ < 0 ? end == mark_ : consumed_ == size_) return OkStatus();
  return Damaged("the snapshot does not end where the primary said that it would");
}

}  // namespace larder
