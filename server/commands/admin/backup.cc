// The commands that save checkpoints and rewrite the files on disk.

#include "engine/admin/storage_admin.h"
#include "server/backups/backups.h"
#include "server/commands/families.h"
#include "server/dispatch/features.h"

namespace larder {
namespace {

// SAVE
Status Save(Call& call, Backups& backups) {
  RETURN_IF_ERROR(backups.Save());
  return call.reply.Ok();
}

// BGSAVE [SCHEDULE]
Status BgSave(Call& call, Backups& backups) {
  // SCHEDULE says to wait for a rewrite of the log, which is never in the way here.
  if (call.args.size() > (call.args.Is(1, "SCHEDULE") ? 2 : 1)) return SyntaxError();
  if (backups.report().save.running) return SaveInProgressError();
  call.Defer([&backups] { backups.ScheduleSave(); });
  return call.reply.Simple(call.origin == Origin::kClient ? "Background saving started"
                                                          : "Background saving scheduled");
}

// LASTSAVE
Status LastSave(Call& call, const Backups& backups) {
  return call.reply.Integer(backups.report().saved_at);
}

// BGREWRITEAOF
Status BgRewriteAof(Call& call, Backups& backups) {
  if (backups.report().rewrite.running) {
    return Error("Background append only file rewriting already in progress");
  }
  call.Defer([&backups] { backups.ScheduleRewrite(); });
  return call.reply.Simple(call.origin == Origin::kClient
                               ? "Background append only file rewriting started"
                               : "Background append only file rewriting scheduled");
}

// COMPACT
Status Compact(Call& call, StorageAdmin& admin) {
  if (!admin.BeginFullCompaction()) {
    return Error("Background compaction already in progress");
  }
  return call.reply.Simple("Background compaction started");
}

constexpr uint32_t kAdministers = kAdmin | kNoScript;

// clang-format off
constexpr CommandRow kRows[] = {
    {"bgrewriteaof", 1, kAdministers, {}, With<BgRewriteAof>,
     "", "Moves the write-ahead log into table files, in the background."},
    {"bgsave", -1, kAdministers, {}, With<BgSave>,
     "[SCHEDULE]", "Saves a checkpoint in the background."},
    {"compact", 1, kAdministers | kNoMulti | kStale, {}, With<Compact>,
     "", "Rewrites every table file without what is deleted, in the background. Not in Redis."},
    {"lastsave", 1, kLoading | kStale | kFast | kDangerous | kRepeatable, {}, With<LastSave>,
     "", "Gives the Unix time of the latest checkpoint."},
    {"save", 1, kAdministers | kNoMulti | kSlow, {}, With<Save>,
     "", "Saves a checkpoint while other clients go on."},
};
// clang-format on

}  // namespace

CommandFamily BackupCommands() { return {"server", kRows}; }

}  // namespace larder
