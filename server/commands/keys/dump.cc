// The commands that turn a value into Redis's serialised form and back.

#include "server/commands/keys/dump.h"

#include <algorithm>

#include "encoding/discarding_sink.h"
#include "encoding/rdb/payload.h"
#include "engine/disk/directory.h"
#include "engine/disk/file_scratch_space.h"
#include "engine/snapshot/snapshot_export.h"
#include "engine/transaction/expiry_clock.h"
#include "engine/transaction/keyspace.h"
#include "engine/types/type_table.h"
#include "engine/types/value_builder.h"
#include "server/commands/arguments/expiry_time.h"
#include "server/commands/families.h"
#include "server/resp/bulk_sink.h"

namespace larder {
namespace {

// DUMP key
Status Dump(Call& call) {
  ASSIGN_OR_RETURN(const std::optional<Entry> entry, FindToDump(call.db, call.args[1]));
  if (!entry) return call.reply.Null();
  return WritePayload(call.db, call.args[1], *entry, call.reply);
}

struct RestoreOptions {
  bool replace = false;
  TimeForm form = TimeForm::kMillis;
  std::optional<int64_t> idle_seconds;
  // Checked and then ignored, as by a Redis that evicts nothing.
  std::optional<int64_t> frequency;
};

StatusOr<RestoreOptions> ParseRestoreOptions(Args args) {
  RestoreOptions parsed;
  for (ArgReader options(args, 4); !options.done();) {
    if (options.Take("REPLACE")) {
      parsed.replace = true;
    } else if (options.Take("ABSTTL")) {
      parsed.form = TimeForm::kUnixMillis;
    } else if (!parsed.frequency && options.Take("IDLETIME", 1)) {
      ASSIGN_OR_RETURN(parsed.idle_seconds, options.Int());
      if (*parsed.idle_seconds < 0) return Error("Invalid IDLETIME value, must be >= 0");
    } else if (!parsed.idle_seconds && options.Take("FREQ", 1)) {
      ASSIGN_OR_RETURN(parsed.frequency, options.Int());
      if (*parsed.frequency < 0 || *parsed.frequency > 255) {
        return Error("Invalid FREQ value, must be >= 0 and <= 255");
      }
    } else {
      return SyntaxError();
    }
  }
  return parsed;
}

StatusOr<UnixMillis> ParseTimeToLive(const Call& call, TimeForm form) {
  ASSIGN_OR_RETURN(const int64_t ttl, call.args.Int(2));
  if (ttl < 0) return Error("Invalid TTL value, must be >= 0");
  if (ttl == 0) return kNever;
  return ParseExpiryTime(call, 2, form, TimeRange::kAny);
}

Status ReadPayload(Transaction& txn, std::string_view bytes, ValueSink& sink) {
  RETURN_IF_ERROR(txn.Charge(bytes.size() / 256));
  ASSIGN_OR_RETURN(const rdb::Payload payload, rdb::Payload::Check(bytes));
  const Status status = payload.ReadValue(
      RdbCodecs(), sink, [&txn](uint64_t size) { return txn.ReserveForRead(2 * size); });
  return absl::IsDataLoss(status) ? Error("Bad data format") : status;
}

Status SetIdleTime(Database db, std::string_view key, int64_t seconds) {
  ASSIGN_OR_RETURN(const std::optional<Entry> entry, db.Peek(key));
  // Zero would mean that the time is unknown.
  const int64_t used_at = std::max<int64_t>(Millis(db.txn().now()) / 1000 - seconds, 1);
  if (entry) entry->record.set_used_at(static_cast<uint32_t>(used_at));
  return OkStatus();
}

// False if nothing is left of the value, because it or all its fields have expired.
StatusOr<bool> StorePayload(Database db, std::string_view key, std::string_view bytes,
                            UnixMillis expire_at) {
  if (expire_at < ExpiryClock(db.txn())) {
    DiscardingSink nowhere;
    RETURN_IF_ERROR(ReadPayload(db.txn(), bytes, nowhere));
    return false;
  }
  RETURN_IF_ERROR(ReadPayload(db.txn(), bytes, *NewValueBuilder(db, key)));
  ASSIGN_OR_RETURN(std::optional<Entry> entry, db.Peek(key));
  if (!entry || expire_at == kNever) return entry.has_value();
  entry->metadata.expire_at = expire_at;
  RETURN_IF_ERROR(db.Amend(key, entry->metadata));
  return true;
}

// RESTORE key ttl payload [REPLACE] [ABSTTL] [IDLETIME seconds] [FREQ frequency]
Status Restore(Call& call) {
  const std::string_view key = call.args[1];
  ASSIGN_OR_RETURN(const RestoreOptions options, ParseRestoreOptions(call.args));
  ASSIGN_OR_RETURN(const std::optional<Entry> old, call.db.Find(key));
  if (old && !options.replace) return CodedError("BUSYKEY Target key name already exists.");
  ASSIGN_OR_RETURN(const UnixMillis expire_at, ParseTimeToLive(call, options.form));

  RETURN_IF_ERROR(call.db.Delete(key).status());
  ASSIGN_OR_RETURN(const bool stored, StorePayload(call.db, key, call.args[3], expire_at));
  if (options.idle_seconds) RETURN_IF_ERROR(SetIdleTime(call.db, key, *options.idle_seconds));
  if (stored || old) call.db.Notify(kGenericEvent, stored ? "restore" : "del", key);
  return call.reply.Ok();
}

// clang-format off
constexpr CommandRow kRows[] = {
    {"dump", 2, kReadOnly, {Key(1, kReads)}, Dump,
     "key", "Serialises a key's value in the form that RESTORE takes, here or in Redis."},
    {"restore", -4, kWrite | kDenyOom | kDangerous, {Key(1, kOverwrites)}, Restore,
     "key ttl serialized-value [REPLACE] [ABSTTL] [IDLETIME seconds] [FREQ frequency]",
     "Makes a key from the output of DUMP."},
};
// clang-format on

}  // namespace

StatusOr<std::optional<Entry>> FindToDump(Database db, std::string_view key) {
  ASSIGN_OR_RETURN(std::optional<Entry> entry, db.Find(key));
  if (!entry) return entry;
  ASSIGN_OR_RETURN(const bool exists, HasLiveElements(db, key, *entry));
  return exists ? entry : std::nullopt;
}

Status WritePayload(Database db, std::string_view key, const Entry& entry, Reply& out) {
  BulkSink bulk(out, db.txn());
  FileScratchSpace scratch(db.txn().keyspace().directory().path());
  rdb::PayloadWriter writer(RdbCodecs(), bulk, scratch);
  RETURN_IF_ERROR(RowFor(entry.metadata.type).send(db, key, entry, writer));
  RETURN_IF_ERROR(bulk.Finish());
  return out.EndBulk();
}

CommandFamily DumpCommands() { return {"generic", kRows}; }

}  // namespace larder
