// The hash commands that take a list of FIELDS, nearly all of which concern expiry times.

#include <fmt/core.h>

#include <cassert>
#include <limits>
#include <optional>

#include "engine/transaction/expiry_clock.h"
#include "engine/types/hash/hash.h"
#include "server/commands/arguments/expiry_time.h"
#include "server/commands/families.h"
#include "server/dispatch/call.h"

namespace larder {
namespace {

// The replies for one field.
constexpr int64_t kNoSuchField = -2;
constexpr int64_t kHasNoExpiry = -1;
constexpr int64_t kConditionNotMet = 0;
constexpr int64_t kChanged = 1;
constexpr int64_t kDeleted = 2;

StatusOr<UnixMillis> ReadTime(const Call& call, ArgReader& reader, TimeForm form) {
  reader.TakeWords(1);
  return ParseExpiryTime(call, reader.position() - 1, form, TimeRange::kField);
}

// Seconds are rounded up.
int64_t InForm(UnixMillis time, TimeForm form, UnixMillis now) {
  assert(time >= now);
  const int64_t millis = Millis(time) - (IsFromNow(form) ? Millis(now) : 0);
  return IsInSeconds(form) ? millis / 1000 + (millis % 1000 > 0 ? 1 : 0) : millis;
}

// FIELDS numfields, and then the rest of the arguments, `words_each` for a field.
StatusOr<Words> ReadFields(
    ArgReader& reader, std::string_view complaint = "Number of fields must be a positive integer",
    size_t words_each = 1) {
  if (!reader.Take("FIELDS")) {
    return Error("Mandatory argument FIELDS is missing or not at the right position");
  }
  ASSIGN_OR_RETURN(const uint64_t count,
                   reader.IntBetween(1, std::numeric_limits<int64_t>::max(), complaint));
  if (count * words_each != reader.left()) {
    return Error("The `numfields` parameter must match the number of arguments");
  }
  return reader.rest();
}

// What Hash::SetExpiry does with this time, as a notification.
std::string_view EventFor(const Call& call, UnixMillis expire_at) {
  if (expire_at == kNever) return "hpersist";
  return expire_at > ExpiryClock(call.txn) ? "hexpire" : "hdel";
}

// HEXPIRE key seconds [NX | XX | GT | LT] FIELDS numfields field [field ...], and its kin
template <TimeForm kForm>
Status HExpire(Call& call) {
  ASSIGN_OR_RETURN(Hash hash, Hash::Open(call.db, call.args[1]));
  ArgReader reader(call.args, 2);
  ASSIGN_OR_RETURN(const UnixMillis expire_at, ReadTime(call, reader, kForm));
  ExpiryCondition condition;
  condition.Take(reader);
  ASSIGN_OR_RETURN(const Words fields,
                   ReadFields(reader, "Parameter `numFields` should be greater than 0"));
  bool changed = false;
  call.reply.Array(fields.size());
  for (const std::string_view field : fields) {
    ASSIGN_OR_RETURN(const FieldSlot slot, hash.Find(field, Hash::Values::kSkip));
    if (!slot.found || !condition.Allows(slot.field.expire_at, expire_at)) {
      call.reply.Integer(slot.found ? kConditionNotMet : kNoSuchField);
      continue;
    }
    RETURN_IF_ERROR(hash.SetExpiry(slot, expire_at));
    call.reply.Integer(expire_at > ExpiryClock(call.txn) ? kChanged : kDeleted);
    changed = true;
  }
  return changed ? hash.Save(EventFor(call, expire_at)) : OkStatus();
}

// HTTL key FIELDS numfields field [field ...], and its kin
template <TimeForm kForm>
Status HTtl(Call& call) {
  ASSIGN_OR_RETURN(const Hash hash, Hash::Open(call.db, call.args[1]));
  ArgReader reader(call.args, 2);
  ASSIGN_OR_RETURN(const Words fields, ReadFields(reader));
  call.reply.Array(fields.size());
  for (const std::string_view field : fields) {
    ASSIGN_OR_RETURN(const FieldSlot slot, hash.Find(field, Hash::Values::kSkip));
    if (!slot.found || slot.field.expire_at == kNever) {
      call.reply.Integer(slot.found ? kHasNoExpiry : kNoSuchField);
      continue;
    }
    call.reply.Integer(InForm(slot.field.expire_at, kForm, call.txn.now()));
  }
  return OkStatus();
}

// HPERSIST key FIELDS numfields field [field ...]
Status HPersist(Call& call) {
  ASSIGN_OR_RETURN(Hash hash, Hash::Open(call.db, call.args[1]));
  ArgReader reader(call.args, 2);
  ASSIGN_OR_RETURN(const Words fields, ReadFields(reader));
  bool changed = false;
  call.reply.Array(fields.size());
  for (const std::string_view field : fields) {
    ASSIGN_OR_RETURN(const FieldSlot slot, hash.Find(field, Hash::Values::kSkip));
    if (!slot.found || slot.field.expire_at == kNever) {
      call.reply.Integer(slot.found ? kHasNoExpiry : kNoSuchField);
      continue;
    }
    RETURN_IF_ERROR(hash.SetExpiry(slot, kNever));
    call.reply.Integer(kChanged);
    changed = true;
  }
  return changed ? hash.Save("hpersist") : OkStatus();
}

// Replies with the values of the FIELDS, and gives each `expire_at` if there is one.
Status GetAndExpire(Call& call, Hash& hash, ArgReader& reader,
                    std::optional<UnixMillis> expire_at) {
  ASSIGN_OR_RETURN(const Words fields, ReadFields(reader));
  bool changed = false;
  call.reply.Array(fields.size());
  for (const std::string_view field : fields) {
    ASSIGN_OR_RETURN(const FieldSlot slot, hash.Find(field));
    call.reply.BulkOrNull(slot.value());
    if (!slot.found || !expire_at) continue;
    if (*expire_at == kNever && slot.field.expire_at == kNever) continue;
    RETURN_IF_ERROR(hash.SetExpiry(slot, *expire_at));
    changed = true;
  }
  return changed && expire_at ? hash.Save(EventFor(call, *expire_at)) : OkStatus();
}

// HGETEX key [EX s | PX ms | EXAT s | PXAT ms | PERSIST] FIELDS numfields field [field ...]
Status HGetEx(Call& call) {
  ASSIGN_OR_RETURN(Hash hash, Hash::Open(call.db, call.args[1]));
  ArgReader reader(call.args, 2);
  std::optional<UnixMillis> expire_at;
  if (const std::optional<TimeForm> form = TakeTimeForm(reader)) {
    ASSIGN_OR_RETURN(expire_at, ReadTime(call, reader, *form));
  } else if (reader.Take("PERSIST")) {
    expire_at = kNever;
  }
  return GetAndExpire(call, hash, reader, expire_at);
}

// HGETDEL key FIELDS numfields field [field ...]
Status HGetDel(Call& call) {
  ASSIGN_OR_RETURN(Hash hash, Hash::Open(call.db, call.args[1]));
  ArgReader reader(call.args, 2);
  return GetAndExpire(call, hash, reader, ExpiryClock(call.txn));
}

struct SetExOptions {
  // Whether every field must exist, or none may.
  std::optional<bool> must_exist;
  // Nothing keeps each field's own.
  std::optional<UnixMillis> expire_at = kNever;
  Words fields_and_values;
};

StatusOr<SetExOptions> ParseSetEx(const Call& call) {
  SetExOptions options;
  ArgReader reader(call.args, 2);
  while (!reader.done() && !call.args.Is(reader.position(), "FIELDS")) {
    if (const bool fxx = reader.Take("FXX"); fxx || reader.Take("FNX")) {
      if (options.must_exist) return Error("Only one of FXX or FNX arguments can be specified");
      options.must_exist = fxx;
      continue;
    }
    const std::optional<TimeForm> form = TakeTimeForm(reader);
    if (!form && !reader.Take("KEEPTTL")) {
      return Error(fmt::format("unknown argument: {}", reader.rest().front().substr(0, 128)));
    }
    if (options.expire_at != kNever) {
      return Error("Only one of EX, PX, EXAT, PXAT or KEEPTTL arguments can be specified");
    }
    options.expire_at.reset();
    if (form) {
      ASSIGN_OR_RETURN(options.expire_at, ReadTime(call, reader, *form));
    }
  }
  ASSIGN_OR_RETURN(options.fields_and_values, ReadFields(reader, "invalid number of fields", 2));
  return options;
}

// HSETEX key [FNX | FXX] [EX s | PX ms | EXAT s | PXAT ms | KEEPTTL]
//        FIELDS numfields field value [field value ...]
Status HSetEx(Call& call) {
  ASSIGN_OR_RETURN(const SetExOptions options, ParseSetEx(call));
  ASSIGN_OR_RETURN(Hash hash, Hash::Open(call.db, call.args[1]));
  const Words words = options.fields_and_values;
  for (size_t i = 0; options.must_exist && i < words.size(); i += 2) {
    ASSIGN_OR_RETURN(const FieldSlot slot, hash.Find(words[i], Hash::Values::kSkip));
    if (slot.found != *options.must_exist) return call.reply.Integer(0);
  }
  const UnixMillis given = options.expire_at.value_or(kNever);
  const bool passed = given <= ExpiryClock(call.txn);
  hash.Expect(words.size() / 2);
  for (size_t i = 0; i < words.size(); i += 2) {
    RETURN_IF_ERROR(hash.Set(words[i], words[i + 1], passed ? kNever : options.expire_at).status());
  }
  RETURN_IF_ERROR(hash.Save("hset"));
  if (passed) {
    for (size_t i = 0; i < words.size(); i += 2) RETURN_IF_ERROR(hash.Delete(words[i]).status());
    RETURN_IF_ERROR(hash.Save("hdel"));
  } else if (given != kNever) {
    call.db.Notify(kHashEvent, "hexpire", hash.key());
  }
  return call.reply.Integer(1);
}

constexpr uint32_t kQuickRead = kReadOnly | kFast;
constexpr uint32_t kQuickGrowth = kWrite | kDenyOom | kFast;
constexpr std::string_view kKeyAndFields = "key FIELDS numfields field [field ...]";

// clang-format off
constexpr CommandRow kRows[] = {
    {"hexpire", -6, kQuickGrowth, {Key(1, kUpdates)}, HExpire<TimeForm::kSeconds>,
     "key seconds [NX | XX | GT | LT] FIELDS numfields field [field ...]",
     "Makes fields expire after a number of seconds."},
    {"hexpireat", -6, kQuickGrowth, {Key(1, kUpdates)}, HExpire<TimeForm::kUnixSeconds>,
     "key unix-time-seconds [NX | XX | GT | LT] FIELDS numfields field [field ...]",
     "Makes fields expire at a Unix time in seconds."},
    {"hexpiretime", -5, kQuickRead, {Key(1, kReads)}, HTtl<TimeForm::kUnixSeconds>,
     kKeyAndFields, "Tells when fields expire, as Unix times in seconds."},
    {"hgetdel", -5, kWrite | kFast, {Key(1, kPopsFrom)}, HGetDel,
     kKeyAndFields, "Gives the values of fields and deletes them."},
    {"hgetex", -5, kWrite | kFast, {Key(1, kEdits)}, HGetEx,
     "key [EX seconds | PX milliseconds | EXAT unix-time-seconds | PXAT unix-time-milliseconds | "
     "PERSIST] FIELDS numfields field [field ...]",
     "Gives the values of fields and changes when they expire."},
    {"hpersist", -5, kWrite | kFast, {Key(1, kUpdates)}, HPersist,
     kKeyAndFields, "Stops fields from expiring."},
    {"hpexpire", -6, kQuickGrowth, {Key(1, kUpdates)}, HExpire<TimeForm::kMillis>,
     "key milliseconds [NX | XX | GT | LT] FIELDS numfields field [field ...]",
     "Makes fields expire after a number of milliseconds."},
    {"hpexpireat", -6, kQuickGrowth, {Key(1, kUpdates)}, HExpire<TimeForm::kUnixMillis>,
     "key unix-time-milliseconds [NX | XX | GT | LT] FIELDS numfields field [field ...]",
     "Makes fields expire at a Unix time in milliseconds."},
    {"hpexpiretime", -5, kQuickRead, {Key(1, kReads)}, HTtl<TimeForm::kUnixMillis>,
     kKeyAndFields, "Tells when fields expire, as Unix times in milliseconds."},
    {"hpttl", -5, kQuickRead, {Key(1, kReads)}, HTtl<TimeForm::kMillis>,
     kKeyAndFields, "Tells how many milliseconds fields have left."},
    {"hsetex", -6, kQuickGrowth, {Key(1, kUpdates)}, HSetEx,
     "key [FNX | FXX] [EX seconds | PX milliseconds | EXAT unix-time-seconds | "
     "PXAT unix-time-milliseconds | KEEPTTL] FIELDS numfields field value [field value ...]",
     "Sets fields together with their expiry time."},
    {"httl", -5, kQuickRead, {Key(1, kReads)}, HTtl<TimeForm::kSeconds>,
     kKeyAndFields, "Tells how many seconds fields have left."},
};
// clang-format on

}  // namespace

CommandFamily HashExpiryCommands() { return {"hash", kRows}; }

}  // namespace larder
