#include "engine/types/string/string.h"

#include <array>
#include <limits>
#include <optional>

#include "encoding/number.h"
#include "engine/keys/key_prefetch.h"
#include "engine/transaction/expiry_clock.h"
#include "server/commands/arguments/expiry_time.h"
#include "server/commands/families.h"
#include "server/commands/string/range.h"
#include "server/dispatch/call.h"

namespace larder {
namespace {

// Gives the keys among every `step`th argument from the first on. It has them prefetched a few at
// a time, so that their misses of the processor's cache overlap.
class KeyWalk {
 public:
  KeyWalk(const Call& call, size_t step) : call_(call), step_(step) {}

  // The index of the next key, or zero after the last.
  size_t Next() {
    if (next_ >= call_.args.size()) return 0;
    if (next_ == prefetched_) Prefetch();
    return std::exchange(next_, next_ + step_);
  }

 private:
  void Prefetch() {
    std::array<std::string_view, 16> keys;
    size_t count = 0;
    for (; count < keys.size() && prefetched_ < call_.args.size(); prefetched_ += step_) {
      keys[count++] = call_.args[prefetched_];
    }
    if (count < 3) return;
    PrefetchFromMemory(call_.txn.keyspace(), call_.db.number(), std::span(keys).first(count));
  }

  const Call& call_;
  const size_t step_;
  size_t next_ = 1;
  size_t prefetched_ = 1;
};

Status ReplyRange(Call& call, const String& string, StringRange range) {
  call.reply.BeginBulk(range.end - range.begin);
  const auto add = [&call](std::string_view piece, const Record& holder) {
    call.reply.Raw(piece, holder);
    return call.txn.abort_status();
  };
  RETURN_IF_ERROR(string.Send(range.begin, range.end, add));
  return call.reply.EndBulk();
}

// `entry`, if there is one, is a string's.
Status ReplyValue(Call& call, std::string_view key, const std::optional<Entry>& entry) {
  if (!entry) return call.reply.Null();
  if (entry->metadata.packed()) return call.reply.Bulk(entry->metadata.body);
  return ReplyRange(call, String(call.db, key, entry), {0, entry->metadata.length});
}

// For a command that replies with the value before it changes it, which counts as a read.
StatusOr<std::optional<Entry>> ReplyOldValue(Call& call) {
  call.txn.lookups.counted = true;
  ASSIGN_OR_RETURN(std::optional<Entry> entry, call.db.Find(call.args[1], ValueType::kString));
  RETURN_IF_ERROR(ReplyValue(call, call.args[1], entry));
  return entry;
}

Status SetValue(Database db, std::string_view key, std::string_view value,
                UnixMillis expire_at = kNever) {
  RETURN_IF_ERROR(String::Set(db, key, value, expire_at));
  db.Notify(kStringEvent, "set", key);
  return OkStatus();
}

// The choice, in SET and GETEX, between a time and the command's word for having none.
class ExpiryOption {
 public:
  explicit ExpiryOption(std::string_view word) : word_(word) {}

  // False if the next argument is no such option, or contradicts an earlier one.
  bool Take(ArgReader& options) {
    if (options.Take(word_)) {
      has_word_ = true;
      return !form_;
    }
    const std::optional<TimeForm> form = TakeTimeForm(options);
    if (!form || has_word_ || form_.value_or(*form) != *form) return false;
    form_ = form;
    index_ = options.position();
    options.TakeWords(1);
    return true;
  }

  bool has_word() const { return has_word_; }

  // kNever if no time was given.
  StatusOr<UnixMillis> Time(const Call& call) const {
    if (!form_) return kNever;
    return ParseExpiryTime(call, index_, *form_, TimeRange::kPositive);
  }

 private:
  std::string_view word_;
  bool has_word_ = false;
  std::optional<TimeForm> form_;
  size_t index_ = 0;
};

struct SetOptions {
  bool nx = false;
  bool xx = false;
  bool get = false;
  bool keep_ttl = false;
  UnixMillis expire_at = kNever;
};

StatusOr<SetOptions> ParseSetOptions(const Call& call) {
  SetOptions set;
  ExpiryOption expiry("KEEPTTL");
  for (ArgReader options(call.args, 3); !options.done();) {
    if (!set.xx && options.Take("NX")) {
      set.nx = true;
    } else if (!set.nx && options.Take("XX")) {
      set.xx = true;
    } else if (options.Take("GET")) {
      set.get = true;
    } else if (!expiry.Take(options)) {
      return SyntaxError();
    }
  }
  set.keep_ttl = expiry.has_word();
  ASSIGN_OR_RETURN(set.expire_at, expiry.Time(call));
  return set;
}

Status SetWithOptions(Call& call) {
  const std::string_view key = call.args[1];
  ASSIGN_OR_RETURN(const SetOptions set, ParseSetOptions(call));
  std::optional<Entry> old;
  if (set.get || set.nx || set.xx || set.keep_ttl) {
    ASSIGN_OR_RETURN(old, set.get ? ReplyOldValue(call) : call.db.Find(key));
  }
  const bool refused = old ? set.nx : set.xx;
  if (!refused) {
    const UnixMillis expire_at = set.keep_ttl && old ? old->metadata.expire_at : set.expire_at;
    RETURN_IF_ERROR(SetValue(call.db, key, call.args[2], expire_at));
    if (set.expire_at != kNever) call.db.Notify(kGenericEvent, "expire", key);
  }
  if (set.get) return OkStatus();
  return refused ? call.reply.Null() : call.reply.Ok();
}

// SET key value [NX | XX] [GET] [EX seconds | PX millis | EXAT time | PXAT time | KEEPTTL]
Status Set(Call& call) {
  if (call.args.size() > 3) return SetWithOptions(call);
  RETURN_IF_ERROR(SetValue(call.db, call.args[1], call.args[2]));
  return call.reply.Ok();
}

// SETEX key seconds value, PSETEX key millis value
template <TimeForm kForm>
Status SetEx(Call& call) {
  ASSIGN_OR_RETURN(const UnixMillis time, ParseExpiryTime(call, 2, kForm, TimeRange::kPositive));
  RETURN_IF_ERROR(SetValue(call.db, call.args[1], call.args[3], time));
  call.db.Notify(kGenericEvent, "expire", call.args[1]);
  return call.reply.Ok();
}

Status SetPairs(Call& call) {
  for (KeyWalk keys(call, 2); const size_t i = keys.Next();) {
    RETURN_IF_ERROR(SetValue(call.db, call.args[i], call.args[i + 1]));
  }
  return OkStatus();
}

// MSET key value [key value ...]
Status MSet(Call& call) {
  if (call.args.size() % 2 == 0) return ArityError(call.command.name);
  RETURN_IF_ERROR(SetPairs(call));
  return call.reply.Ok();
}

// MSETNX key value [key value ...], SETNX key value
Status MSetNx(Call& call) {
  if (call.args.size() % 2 == 0) return ArityError(call.command.name);
  for (KeyWalk keys(call, 2); const size_t i = keys.Next();) {
    ASSIGN_OR_RETURN(const std::optional<Entry> entry, call.db.Find(call.args[i]));
    if (entry) return call.reply.Integer(0);
  }
  RETURN_IF_ERROR(SetPairs(call));
  return call.reply.Integer(1);
}

// GET key
Status Get(Call& call) {
  const StatusOr<std::optional<Entry>> entry = call.db.Find(call.args[1], ValueType::kString);
  return entry.ok() ? ReplyValue(call, call.args[1], *entry) : entry.status();
}

// MGET key [key ...]
Status MGet(Call& call) {
  call.reply.Array(call.args.size() - 1);
  for (KeyWalk keys(call, 1); const size_t i = keys.Next();) {
    const StatusOr<std::optional<Entry>> entry = call.db.Find(call.args[i]);
    if (!entry.ok()) return entry.status();
    const bool is_string = *entry && (*entry)->metadata.type == ValueType::kString;
    RETURN_IF_ERROR(is_string ? ReplyValue(call, call.args[i], *entry) : call.reply.Null());
  }
  return OkStatus();
}

// GETSET key value
Status GetSet(Call& call) {
  RETURN_IF_ERROR(ReplyOldValue(call).status());
  return SetValue(call.db, call.args[1], call.args[2]);
}

Status DeleteKey(Database db, std::string_view key) {
  RETURN_IF_ERROR(db.Delete(key).status());
  db.Notify(kGenericEvent, "del", key);
  return OkStatus();
}

// GETDEL key
Status GetDel(Call& call) {
  ASSIGN_OR_RETURN(const std::optional<Entry> entry, ReplyOldValue(call));
  return entry ? DeleteKey(call.db, call.args[1]) : OkStatus();
}

// GETEX key [EX seconds | PX millis | EXAT time | PXAT time | PERSIST]
Status GetEx(Call& call) {
  const std::string_view key = call.args[1];
  ExpiryOption expiry("PERSIST");
  for (ArgReader options(call.args, 2); !options.done();) {
    if (!expiry.Take(options)) return SyntaxError();
  }
  ASSIGN_OR_RETURN(std::optional<Entry> entry, ReplyOldValue(call));
  if (!entry) return OkStatus();
  ASSIGN_OR_RETURN(const UnixMillis time, expiry.Time(call));
  if (time <= ExpiryClock(call.txn)) return DeleteKey(call.db, key);
  const bool persists = expiry.has_word() && entry->metadata.expire_at != kNever;
  if (time == kNever && !persists) return OkStatus();
  entry->metadata.expire_at = time;
  RETURN_IF_ERROR(call.db.Store(key, entry->metadata));
  call.db.Notify(kGenericEvent, persists ? "persist" : "expire", key);
  return OkStatus();
}

// STRLEN key
Status StrLen(Call& call) {
  ASSIGN_OR_RETURN(const String string, String::Open(call.db, call.args[1]));
  return call.reply.Integer(string.size());
}

// GETRANGE key start end
Status GetRange(Call& call) {
  ASSIGN_OR_RETURN(const int64_t first, call.args.Int(2));
  ASSIGN_OR_RETURN(const int64_t last, call.args.Int(3));
  ASSIGN_OR_RETURN(const String string, String::Open(call.db, call.args[1]));
  if (StringRange::IsReversed(first, last)) return call.reply.Bulk("");
  return ReplyRange(call, string, StringRange::Of(first, last, string.size()));
}

Status WriteWithinLimit(Call& call, String& string, uint64_t offset, std::string_view bytes) {
  if (offset + bytes.size() > call.MaxStringLength()) {
    return Error("string exceeds maximum allowed size (proto-max-bulk-len)");
  }
  return string.Write(offset, bytes);
}

// SETRANGE key offset value
Status SetRange(Call& call) {
  ASSIGN_OR_RETURN(const int64_t offset, call.args.Int(2));
  if (offset < 0) return Error("offset is out of range");
  ASSIGN_OR_RETURN(String string, String::Open(call.db, call.args[1]));
  if (!call.args[3].empty()) {
    RETURN_IF_ERROR(WriteWithinLimit(call, string, offset, call.args[3]));
    RETURN_IF_ERROR(string.Save("setrange"));
  }
  return call.reply.Integer(string.size());
}

// APPEND key value
Status Append(Call& call) {
  const std::string_view value = call.args[2];
  ASSIGN_OR_RETURN(String string, String::Open(call.db, call.args[1]));
  const RedisEncoding encoding = string.exists() ? RedisEncoding::kRaw : String::EncodingFor(value);
  RETURN_IF_ERROR(WriteWithinLimit(call, string, string.size(), value));
  RETURN_IF_ERROR(string.Save("append", encoding));
  return call.reply.Integer(string.size());
}

Status Add(Call& call, int64_t increment) {
  ASSIGN_OR_RETURN(String string, String::Open(call.db, call.args[1]));
  ASSIGN_OR_RETURN(const int64_t sum, string.Increment(increment));
  return call.reply.Integer(sum);
}

// INCR key
Status Incr(Call& call) { return Add(call, 1); }

// DECR key
Status Decr(Call& call) { return Add(call, -1); }

// INCRBY key increment
Status IncrBy(Call& call) {
  ASSIGN_OR_RETURN(const int64_t increment, call.args.Int(2));
  return Add(call, increment);
}

// DECRBY key decrement
Status DecrBy(Call& call) {
  ASSIGN_OR_RETURN(const int64_t decrement, call.args.Int(2));
  if (decrement == std::numeric_limits<int64_t>::min()) return Error("decrement would overflow");
  return Add(call, -decrement);
}

// INCRBYFLOAT key increment
Status IncrByFloat(Call& call) {
  ASSIGN_OR_RETURN(String string, String::Open(call.db, call.args[1]));
  const std::optional<long double> increment = ParseLongDouble(call.args[2]);
  if (!increment) return NotAFloatError();
  ASSIGN_OR_RETURN(const std::string sum, string.IncrementFloat(*increment));
  return call.reply.Bulk(sum);
}

constexpr uint32_t kGrows = kWrite | kDenyOom;

// clang-format off
constexpr CommandRow kRows[] = {
    {"append", 3, kGrows | kFast, {Key(1, kInserts)}, Append,
     "key value", "Adds bytes to the end of a string, and gives its new length."},
    {"decr", 2, kGrows | kFast, {Key(1, kEdits)}, Decr,
     "key", "Subtracts one from the integer in a string."},
    {"decrby", 3, kGrows | kFast, {Key(1, kEdits)}, DecrBy,
     "key decrement", "Subtracts from the integer in a string."},
    {"get", 2, kReadOnly | kFast, {Key(1, kReads)}, Get,
     "key", "Gives a string."},
    {"getdel", 2, kWrite | kFast, {Key(1, kPopsFrom)}, GetDel,
     "key", "Gives a string and deletes its key."},
    {"getex", -2, kWrite | kFast, {Key(1, kEdits)}, GetEx,
     "key [EX seconds | PX milliseconds | EXAT unix-seconds | PXAT unix-milliseconds | PERSIST]",
     "Gives a string and changes when it expires."},
    {"getrange", 4, kReadOnly, {Key(1, kReads)}, GetRange,
     "key start end", "Gives the bytes of a string between two positions."},
    {"getset", 3, kGrows | kFast, {Key(1, kEdits)}, GetSet,
     "key value", "Stores a string and gives the one that it replaces."},
    {"incr", 2, kGrows | kFast, {Key(1, kEdits)}, Incr,
     "key", "Adds one to the integer in a string."},
    {"incrby", 3, kGrows | kFast, {Key(1, kEdits)}, IncrBy,
     "key increment", "Adds to the integer in a string."},
    {"incrbyfloat", 3, kGrows | kFast, {Key(1, kEdits)}, IncrByFloat,
     "key increment", "Adds to the decimal number in a string."},
    {"mget", -2, kReadOnly | kFast, {KeyRange(1, -1, kReads)}, MGet,
     "key [key ...]", "Gives several strings, with null for a key that holds none."},
    {"mset", -3, kGrows, {KeyRange(1, -1, kOverwrites, 2)}, MSet,
     "key value [key value ...]", "Stores several strings at once."},
    {"msetnx", -3, kGrows, {KeyRange(1, -1, kCreates, 2)}, MSetNx,
     "key value [key value ...]", "Stores several strings at once, unless one of the keys exists."},
    {"psetex", 4, kGrows, {Key(1, kOverwrites)}, SetEx<TimeForm::kMillis>,
     "key milliseconds value", "Stores a string that expires after some milliseconds."},
    {"set", -3, kGrows, {Key(1, kEdits)}, Set,
     "key value [NX | XX] [GET] "
     "[EX seconds | PX milliseconds | EXAT unix-seconds | PXAT unix-milliseconds | KEEPTTL]",
     "Stores a string in place of whatever the key holds."},
    {"setex", 4, kGrows, {Key(1, kOverwrites)}, SetEx<TimeForm::kSeconds>,
     "key seconds value", "Stores a string that expires after some seconds."},
    {"setnx", 3, kGrows | kFast, {Key(1, kCreates)}, MSetNx,
     "key value", "Stores a string, unless the key exists."},
    {"setrange", 4, kGrows, {Key(1, kUpdates)}, SetRange,
     "key offset value", "Overwrites part of a string, padding it with zero bytes as needed."},
    {"strlen", 2, kReadOnly | kFast, {Key(1, kInspects)}, StrLen,
     "key", "Gives the length of a string in bytes."},
    {"substr", 4, kReadOnly, {Key(1, kReads)}, GetRange,
     "key start end", "An older name for GETRANGE."},
};
// clang-format on

}  // namespace

CommandFamily StringCommands() { return {"string", kRows}; }

}  // namespace larder
