// The commands that save checkpoints and hand out snapshots.

#include <fmt/core.h>

#include "server/backups.h"
#include "server/commands/families.h"
#include "server/dispatch/call.h"
#include "server/resp/bulk_sink.h"
#include "server/server.h"
#include "server/session.h"

namespace larder {
namespace {

// SAVE
Status Save(Call& call) {
  RETURN_IF_ERROR(call.server.backups().Save());
  return call.reply.Ok();
}

// BGSAVE [SCHEDULE]
Status BgSave(Call& call) {
  // SCHEDULE says to wait for a rewrite of the log, which is never in the way here.
  if (call.args.size() > (call.args.Is(1, "SCHEDULE") ? 2 : 1)) return SyntaxError();
  Backups& backups = call.server.backups();
  if (backups.report().save.running) return SaveInProgressError();
  call.Defer([&backups] { backups.ScheduleSave(); });
  return call.reply.Simple(call.origin == Origin::kClient ? "Background saving started"
                                                          : "Background saving scheduled");
}

// LASTSAVE
Status LastSave(Call& call) { return call.reply.Integer(call.server.backups().report().saved_at); }

// BGREWRITEAOF
Status BgRewriteAof(Call& call) {
  Backups& backups = call.server.backups();
  if (backups.report().rewrite.running) {
    return Error("Background append only file rewriting already in progress");
  }
  call.Defer([&backups] { backups.ScheduleRewrite(); });
  return call.reply.Simple(call.origin == Origin::kClient
                               ? "Background append only file rewriting started"
                               : "Background append only file rewriting scheduled");
}

// The filter is a list of words, and only one word is known.
Status CheckSnapshotFilter(std::string_view filter) {
  const auto words = SplitWords(filter);
  if (!words || words->empty()) return Error("Missing rdb-filter-only values");
  for (const std::string& word : *words) {
    if (!EqualsIgnoreCase(word, "functions")) {
      return Error(fmt::format("Unsupported rdb-filter-only option: {}", word));
    }
  }
  return OkStatus();
}

// REPLCONF [option value ...]
Status ReplConf(Call& call) {
  if (call.args.size() % 2 == 0) return SyntaxError();
  for (size_t i = 1; i < call.args.size(); i += 2) {
    if (call.args.Is(i, "rdb-filter-only")) {
      RETURN_IF_ERROR(CheckSnapshotFilter(call.args[i + 1]));
      call.session.syncs_only_functions = true;
    } else if (call.args.Is(i, "rdb-only")) {
      RETURN_IF_ERROR(call.args.IntBetween(i + 1, 0, 1).status());
    } else if (call.args.Is(i, "listening-port")) {
      RETURN_IF_ERROR(call.args.Int(i + 1).status());
    } else if (call.args.Is(i, "ack") || call.args.Is(i, "getack")) {
      // Redis never answers these.
      return OkStatus();
    } else if (!call.args.Is(i, "capa") && !call.args.Is(i, "ip-address")) {
      return Error(fmt::format("Unrecognized REPLCONF option: {}", call.args[i]));
    }
  }
  return call.reply.Ok();
}

// Gives up a long snapshot once nobody will receive it.
class SnapshotReply final : public BulkSink {
 public:
  explicit SnapshotReply(Call& call) : BulkSink(call.reply, call.txn), call_(call) {}

  Status Write(std::string_view bytes) override {
    if (call_.server.stopping()) return Error("the server is shutting down");
    if (call_.session.killed() || call_.session.HasHungUp()) return Error("the client has gone");
    return BulkSink::Write(bytes);
  }

 private:
  Call& call_;
};

// SYNC
Status Sync(Call& call) {
  using enum Backups::Contents;
  SnapshotReply snapshot(call);
  RETURN_IF_ERROR(call.server.backups().WriteSnapshot(
      call.session.syncs_only_functions ? kFunctions : kEverything, snapshot));
  // No stream of writes follows, and silence would pass for one.
  call.session.close_after_reply = true;
  return snapshot.Finish();
}

// PSYNC replicationid offset
Status PSync(Call& call) {
  // A Redis would go on to SYNC, and give up its own data for a snapshot that nothing follows.
  call.session.close_after_reply = true;
  return Error(
      "Larder cannot be the primary of a Redis replica: copy its data with redis-cli --rdb");
}

constexpr uint32_t kAdministers = kAdmin | kNoScript;

// clang-format off
constexpr CommandRow kRows[] = {
    {"bgrewriteaof", 1, kAdministers, {}, BgRewriteAof,
     "", "Moves the write-ahead log into table files, in the background."},
    {"bgsave", -1, kAdministers, {}, BgSave,
     "[SCHEDULE]", "Saves a checkpoint in the background."},
    {"lastsave", 1, kLoading | kStale | kFast | kDangerous | kRepeatable, {}, LastSave,
     "", "Gives the Unix time of the latest checkpoint."},
    {"psync", -3, kAdministers | kNoMulti, {}, PSync,
     "replicationid offset", "Refuses a Redis replica, and closes the connection."},
    {"replconf", -1, kAdministers | kLoading | kStale | kAllowBusy, {}, ReplConf,
     "[option value [option value ...]]", "Chooses what SYNC sends on this connection."},
    {"save", 1, kAdministers | kNoMulti | kSlow, {}, Save,
     "", "Saves a checkpoint while other clients go on."},
    {"sync", 1, kAdministers | kNoMulti | kSlow, {}, Sync,
     "", "Sends an RDB file of one moment, and closes the connection."},
};
// clang-format on

}  // namespace

CommandFamily BackupCommands() { return {"server", kRows}; }

}  // namespace larder
