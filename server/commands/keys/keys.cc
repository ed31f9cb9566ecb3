// The commands that treat a key as a whole, whatever its type.

#include "engine/keys/key_copy.h"
#include "engine/types/type_table.h"
#include "server/commands/families.h"
#include "server/dispatch/call.h"

namespace larder {
namespace {

Status SameKeyError() { return Error("source and destination objects are the same"); }

StatusOr<bool> Has(Database db, std::string_view key) {
  ASSIGN_OR_RETURN(const std::optional<Entry> entry, db.Find(key));
  return entry.has_value();
}

// DEL key [key ...]
Status Del(Call& call) {
  int64_t count = 0;
  for (const std::string_view key : call.args.subspan(1)) {
    ASSIGN_OR_RETURN(const bool deleted, call.db.Delete(key));
    if (!deleted) continue;
    call.db.Notify(kGenericEvent, "del", key);
    ++count;
  }
  return call.reply.Integer(count);
}

// EXISTS key [key ...]
Status Exists(Call& call) {
  int64_t count = 0;
  for (const std::string_view key : call.args.subspan(1)) {
    ASSIGN_OR_RETURN(const bool exists, Has(call.db, key));
    if (exists) ++count;
  }
  return call.reply.Integer(count);
}

// TOUCH key [key ...]
Status Touch(Call& call) {
  call.txn.lookups.touches = true;  // even after CLIENT NO-TOUCH
  return Exists(call);
}

// TYPE key
Status Type(Call& call) {
  ASSIGN_OR_RETURN(const std::optional<Entry> entry, call.db.Find(call.args[1]));
  return call.reply.Simple(entry ? NameOf(entry->metadata.type) : "none");
}

// Whether the key changed its name.
StatusOr<bool> RenameKey(Call& call, bool replace) {
  const std::string_view from = call.args[1];
  const std::string_view to = call.args[2];
  ASSIGN_OR_RETURN(const std::optional<Entry> entry, call.db.Find(from));
  if (!entry) return NoSuchKeyError();
  ASSIGN_OR_RETURN(const bool taken, Has(call.db, to));
  if (from == to || (taken && !replace)) return false;
  RETURN_IF_ERROR(call.db.Move(from, *entry, call.db, to));
  call.db.Notify(kGenericEvent, "rename_from", from);
  call.db.Notify(kGenericEvent, "rename_to", to);
  return true;
}

// RENAME key newkey
Status Rename(Call& call) {
  RETURN_IF_ERROR(RenameKey(call, /*replace=*/true).status());
  return call.reply.Ok();
}

// RENAMENX key newkey
Status RenameNx(Call& call) {
  ASSIGN_OR_RETURN(const bool renamed, RenameKey(call, /*replace=*/false));
  return call.reply.Integer(renamed ? 1 : 0);
}

// MOVE key db
Status Move(Call& call) {
  const std::string_view key = call.args[1];
  ASSIGN_OR_RETURN(const Database target, call.DatabaseAt(2));
  if (target.number() == call.db.number()) return SameKeyError();
  ASSIGN_OR_RETURN(const std::optional<Entry> entry, call.db.Find(key));
  if (!entry) return call.reply.Integer(0);
  ASSIGN_OR_RETURN(const bool taken, Has(target, key));
  if (taken) return call.reply.Integer(0);
  RETURN_IF_ERROR(call.db.Move(key, *entry, target, key));
  call.db.Notify(kGenericEvent, "move_from", key);
  target.Notify(kGenericEvent, "move_to", key);
  return call.reply.Integer(1);
}

// COPY source destination [DB db] [REPLACE]
Status Copy(Call& call) {
  const std::string_view from = call.args[1];
  const std::string_view to = call.args[2];
  Database target = call.db;
  bool replace = false;
  for (ArgReader options(call.args, 3); !options.done();) {
    if (options.Take("REPLACE")) {
      replace = true;
    } else if (options.Take("DB", 1)) {
      ASSIGN_OR_RETURN(target, call.DatabaseAt(options.position()));
      options.TakeWords(1);
    } else {
      return SyntaxError();
    }
  }
  if (target.number() == call.db.number() && from == to) return SameKeyError();

  call.txn.lookups.counted = true;
  ASSIGN_OR_RETURN(const std::optional<Entry> entry, call.db.Find(from));
  call.txn.lookups.counted = false;
  if (!entry) return call.reply.Integer(0);
  ASSIGN_OR_RETURN(const bool taken, Has(target, to));
  if (taken && !replace) return call.reply.Integer(0);
  RETURN_IF_ERROR(StoreCopy(call.db, from, *entry, target, to));
  target.Notify(kGenericEvent, "copy_to", to);
  return call.reply.Integer(1);
}

// clang-format off
constexpr CommandRow kRows[] = {
    {"copy", -3, kWrite | kDenyOom, {Key(1, kReads), Key(2, kOverwrites)}, Copy,
     "source destination [DB destination-db] [REPLACE]",
     "Gives another key the same value and expiry."},
    {"del", -2, kWrite, {KeyRange(1, -1, kDeletes)}, Del,
     "key [key ...]", "Deletes keys, in the same time at any size."},
    {"exists", -2, kReadOnly | kFast | kNoTouch, {KeyRange(1, -1, kInspects)}, Exists,
     "key [key ...]", "Counts how many of the keys exist."},
    {"move", 3, kWrite | kFast, {Key(1, kEdits)}, Move,
     "key db", "Takes a key to another database, unless that has one of the same name."},
    {"rename", 3, kWrite, {Key(1, kPopsFrom), Key(2, kOverwrites)}, Rename,
     "key newkey", "Changes a key's name, replacing any key that had the new one."},
    {"renamenx", 3, kWrite | kFast, {Key(1, kPopsFrom), Key(2, kCreates)}, RenameNx,
     "key newkey", "Changes a key's name if the new one is free."},
    {"touch", -2, kReadOnly | kFast, {KeyRange(1, -1, kInspects)}, Touch,
     "key [key ...]", "Resets the idle time of keys, and counts those that exist."},
    {"type", 2, kReadOnly | kFast | kNoTouch, {Key(1, kInspects)}, Type,
     "key", "Names the type of a key's value."},
    {"unlink", -2, kWrite | kFast, {KeyRange(1, -1, kDeletes)}, Del,
     "key [key ...]", "Deletes keys, just as DEL does."},
};
// clang-format on

}  // namespace

CommandFamily KeyCommands() { return {"generic", kRows}; }

}  // namespace larder
