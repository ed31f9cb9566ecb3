#include "server/replication/redis/applier.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <thread>

#include "engine/commit/durability.h"
#include "engine/transaction/expiry_clock.h"
#include "engine/transaction/keyspace.h"
#include "server/config/address.h"
#include "server/dispatch/command_table.h"
#include "server/dispatch/dispatcher.h"
#include "server/replication/link_status.h"
#include "server/replication/upstream_record.h"

namespace larder {
namespace {

// Enough to share the cost of a commit, and few enough not to keep readers from their keys.
constexpr size_t kBatchCommands = 256;
constexpr int64_t kBatchBytes = 1 << 20;

constexpr std::chrono::milliseconds kPauseBeforeRetry(10);
constexpr std::array<std::string_view, 1> kExec = {"exec"};

}  // namespace

// A batch runs, and is counted, as an EXEC.
Applier::Applier(Dispatcher& dispatcher, Durability& durability, LinkStatus& status,
                 Upstream upstream, const std::atomic<bool>& cancelled)
    : Session(kPrimaryAuthor, {.remote = Describe(upstream.primary)}),
      durability_(durability),
      status_(status),
      upstream_(std::move(upstream)),
      cancelled_(cancelled),
      commands_(dispatcher.commands()),
      execution_(dispatcher),
      batch_command_(**dispatcher.commands().Resolve(Words(kExec))),
      added_offset_(upstream_.position.offset) {
  database = upstream_.position.database;
  batch_command_.flags |= kWrite;
  batch_command_.handler = {};
  batch_command_.bound_handler = [this](SessionCall& call) { return RunBatch(call); };
  batch_command_.add_queue_locks = AddBatchLocks;
}

Status Applier::Add(Args request, size_t size) {
  if (request.Is(0, "MULTI")) {
    in_multi_ = true;
  } else if (request.Is(0, "EXEC")) {
    in_multi_ = false;
  } else if (!request.empty() && !request.Is(0, "PING") && !request.Is(0, "REPLCONF")) {
    if (const Status status = Gather(request); !status.ok()) {
      RETURN_IF_ERROR(Flush());
      return Failure(request, status);
    }
  }
  added_offset_ += static_cast<int64_t>(size);
  if (!in_multi_) boundaries_.push_back({gathered_.size(), added_offset_});
  return OkStatus();
}

Status Applier::Gather(Args request) {
  ASSIGN_OR_RETURN(const Command* command, commands_.Resolve(request));
  gathered_.push_back({command, OwnedArgs(request)});
  return OkStatus();
}

bool Applier::is_full() const {
  return !boundaries_.empty() && (boundaries_.back().commands >= kBatchCommands ||
                                  boundaries_.back().offset - applied_offset() >= kBatchBytes);
}

Status Applier::Flush() {
  if (boundaries_.empty()) return OkStatus();
  const Status status = ApplyUpTo(boundaries_.back());
  if (status.ok()) {
    gathered_.erase(gathered_.begin(), gathered_.begin() + end_.commands);
    boundaries_.clear();
    return OkStatus();
  }
  if (!failed_command_) return status;
  const size_t failed = *failed_command_;
  const auto after = std::ranges::upper_bound(boundaries_, failed, {}, &Boundary::commands);
  if (after != boundaries_.begin()) RETURN_IF_ERROR(ApplyUpTo(*std::prev(after)));
  return Failure(gathered_[failed].request.args(), status);
}

Status Applier::ApplyUpTo(Boundary end) {
  end_ = end;
  committed_ = false;
  failed_command_.reset();
  cause_ = OkStatus();
  while (!cancelled_) {
    execution_.Run(*this, batch_command_, {}, IoMode::kMayWait);
    if (committed_) return durability_.WriteLog(IoMode::kMayWait);
    RETURN_IF_ERROR(durability_.marks().failed() ? durability_.marks().failure() : cause_);
    // Clients are paused, or a script is busy.
    std::this_thread::sleep_for(kPauseBeforeRetry);
  }
  return IoError("cancelled");
}

void Applier::AddBatchLocks(const Session& session, KeyLocks& locks) {
  const auto& applier = static_cast<const Applier&>(session);
  std::vector<KeyArgument> keys;
  for (const Gathered& queued : std::span(applier.gathered_).first(applier.end_.commands)) {
    AddLocks(*queued.command, queued.request.args(), locks, keys);
  }
}

Status Applier::RunBatch(SessionCall& call) {
  cause_ = RunCommands(call);
  // A mere error would undo only the last command.
  return cause_.ok() ? OkStatus() : call.txn.Abort(cause_);
}

Status Applier::RunCommands(SessionCall& call) {
  if (cancelled_) return IoError("cancelled");
  if (database >= call.txn.keyspace().database_count()) {
    return Error(fmt::format("the primary writes to database {}: raise `databases`", +database));
  }
  for (size_t i = 0; i < end_.commands; ++i) {
    const auto& [command, request] = gathered_[i];
    Status status = call.execution.RunNested(*command, request.args(), Origin::kMulti, call.reply);
    call.reply.Rewind(0);
    if (!status.ok()) {
      failed_command_ = i;
      return status;
    }
  }
  Upstream reached = upstream_;
  reached.position.offset = end_.offset;
  reached.position.database = call.execution.database();
  WriteUpstream(call.txn, reached);
  call.Defer([this, reached] {
    committed_ = true;
    upstream_ = reached;
    status_.Mirror(reached);
  });
  return call.txn.abort_status();
}

Status Applier::Failure(Args request, const Status& cause) const {
  std::string shown = Quote(request[0].substr(0, 100));
  if (request.size() > 1) shown += " " + Quote(request[1].substr(0, 100));
  return Error(fmt::format("cannot apply {} after offset {}: {}", shown, applied_offset(),
                           Quote(ErrorText(cause).substr(0, 200))));
}

}  // namespace larder
