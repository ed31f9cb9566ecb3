// The commands that set and read the expiry of keys.

#include <fmt/core.h>

#include "engine/transaction/expiry_clock.h"
#include "server/commands/arguments/expiry_time.h"
#include "server/commands/families.h"
#include "server/dispatch/call.h"

namespace larder {
namespace {

constexpr int64_t kSeconds = 1000;
constexpr int64_t kMillis = 1;

// EXPIRE key time [NX | XX | GT | LT], with the time in one form or another
template <TimeForm kForm>
Status Expire(Call& call) {
  const std::string_view key = call.args[1];
  ExpiryCondition condition;
  for (ArgReader options(call.args, 3); !options.done();) {
    if (!condition.Take(options)) {
      return Error(fmt::format("Unsupported option {}", options.rest()[0]));
    }
  }
  RETURN_IF_ERROR(condition.Check());
  ASSIGN_OR_RETURN(const UnixMillis time, ParseExpiryTime(call, 2, kForm, TimeRange::kAny));

  ASSIGN_OR_RETURN(std::optional<Entry> entry, call.db.Find(key));
  if (!entry || !condition.Allows(entry->metadata.expire_at, time)) return call.reply.Integer(0);
  if (time <= ExpiryClock(call.txn)) {
    RETURN_IF_ERROR(call.db.Delete(key).status());
    call.db.Notify(kGenericEvent, "del", key);
  } else {
    entry->metadata.expire_at = time;
    RETURN_IF_ERROR(call.db.Store(key, entry->metadata));
    call.db.Notify(kGenericEvent, "expire", key);
  }
  return call.reply.Integer(1);
}

// Replies with the time from `origin` to the key's expiry, to the nearest `unit`.
Status ReplyWithExpiry(Call& call, UnixMillis origin, int64_t unit) {
  ASSIGN_OR_RETURN(const std::optional<Entry> entry, call.db.Find(call.args[1]));
  if (!entry) return call.reply.Integer(-2);
  if (entry->metadata.expire_at == kNever) return call.reply.Integer(-1);
  const int64_t millis = Millis(entry->metadata.expire_at) - Millis(origin);
  return call.reply.Integer(millis / unit + millis % unit * 2 / unit);
}

Status Ttl(Call& call) { return ReplyWithExpiry(call, call.txn.now(), kSeconds); }
Status PTtl(Call& call) { return ReplyWithExpiry(call, call.txn.now(), kMillis); }
Status ExpireTime(Call& call) { return ReplyWithExpiry(call, UnixMillis{0}, kSeconds); }
Status PExpireTime(Call& call) { return ReplyWithExpiry(call, UnixMillis{0}, kMillis); }

// PERSIST key
Status Persist(Call& call) {
  const std::string_view key = call.args[1];
  ASSIGN_OR_RETURN(std::optional<Entry> entry, call.db.Find(key));
  if (!entry || entry->metadata.expire_at == kNever) return call.reply.Integer(0);
  entry->metadata.expire_at = kNever;
  RETURN_IF_ERROR(call.db.Store(key, entry->metadata));
  call.db.Notify(kGenericEvent, "persist", key);
  return call.reply.Integer(1);
}

constexpr uint32_t kPeeks = kReadOnly | kFast | kNoTouch;

// clang-format off
constexpr CommandRow kRows[] = {
    {"expire", -3, kWrite | kFast, {Key(1, kUpdates)}, Expire<TimeForm::kSeconds>,
     "key seconds [NX | XX | GT | LT]", "Has a key deleted after so many seconds."},
    {"expireat", -3, kWrite | kFast, {Key(1, kUpdates)}, Expire<TimeForm::kUnixSeconds>,
     "key unix-time-seconds [NX | XX | GT | LT]", "Has a key deleted at a time in Unix seconds."},
    {"expiretime", 2, kPeeks, {Key(1, kReads)}, ExpireTime,
     "key", "Tells when a key expires, in Unix seconds."},
    {"persist", 2, kWrite | kFast, {Key(1, kUpdates)}, Persist,
     "key", "Keeps a key from expiring."},
    {"pexpire", -3, kWrite | kFast, {Key(1, kUpdates)}, Expire<TimeForm::kMillis>,
     "key milliseconds [NX | XX | GT | LT]", "Has a key deleted after so many milliseconds."},
    {"pexpireat", -3, kWrite | kFast, {Key(1, kUpdates)}, Expire<TimeForm::kUnixMillis>,
     "key unix-time-milliseconds [NX | XX | GT | LT]",
     "Has a key deleted at a time in Unix milliseconds."},
    {"pexpiretime", 2, kPeeks, {Key(1, kReads)}, PExpireTime,
     "key", "Tells when a key expires, in Unix milliseconds."},
    {"pttl", 2, kPeeks, {Key(1, kReads)}, PTtl,
     "key", "Tells how many milliseconds a key has left."},
    {"ttl", 2, kPeeks, {Key(1, kReads)}, Ttl,
     "key", "Tells how many seconds a key has left."},
};
// clang-format on

}  // namespace

CommandFamily ExpiryCommands() { return {"generic", kRows}; }

}  // namespace larder
