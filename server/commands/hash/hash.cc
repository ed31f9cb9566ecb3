#include "engine/types/hash/hash.h"

#include <cmath>

#include "encoding/number.h"
#include "engine/types/sampling.h"
#include "server/commands/arguments/random_count.h"
#include "server/commands/arguments/scan_options.h"
#include "server/commands/families.h"
#include "server/dispatch/call.h"

namespace larder {
namespace {

using enum Hash::Values;

// Returns how many of the fields are new.
StatusOr<int64_t> SetFields(Call& call) {
  if (call.args.size() % 2 != 0) return ArityError(call.command.name);
  ASSIGN_OR_RETURN(Hash hash, Hash::Open(call.db, call.args[1]));
  hash.Expect(call.args.size() / 2 - 1);
  int64_t added = 0;
  for (size_t i = 2; i < call.args.size(); i += 2) {
    ASSIGN_OR_RETURN(const bool is_new, hash.Set(call.args[i], call.args[i + 1]));
    if (is_new) ++added;
  }
  RETURN_IF_ERROR(hash.Save("hset"));
  return added;
}

// HSET key field value [field value ...]
Status HSet(Call& call) {
  ASSIGN_OR_RETURN(const int64_t added, SetFields(call));
  return call.reply.Integer(added);
}

// HMSET key field value [field value ...]
Status HMSet(Call& call) {
  RETURN_IF_ERROR(SetFields(call).status());
  return call.reply.Ok();
}

// HSETNX key field value
Status HSetNx(Call& call) {
  ASSIGN_OR_RETURN(Hash hash, Hash::Open(call.db, call.args[1]));
  ASSIGN_OR_RETURN(const FieldSlot slot, hash.Find(call.args[2], kSkip));
  if (slot.found) return call.reply.Integer(0);
  RETURN_IF_ERROR(hash.Set(call.args[2], call.args[3]).status());
  RETURN_IF_ERROR(hash.Save("hset"));
  return call.reply.Integer(1);
}

// The reply may share a large value with its record.
Replied ValueOrNull(Reply& reply, const FieldSlot& slot) {
  if (!slot.found || slot.field.value.size() <= kMaxPackedBytes)
    return reply.BulkOrNull(slot.value());
  reply.BeginBulk(slot.field.value.size());
  reply.Raw(slot.field.value, slot.stored.holder);
  return reply.EndBulk();
}

// HGET key field
Status HGet(Call& call) {
  ASSIGN_OR_RETURN(const Hash hash, Hash::Open(call.db, call.args[1]));
  ASSIGN_OR_RETURN(const FieldSlot slot, hash.Find(call.args[2]));
  return ValueOrNull(call.reply, slot);
}

// HMGET key field [field ...]
Status HMGet(Call& call) {
  ASSIGN_OR_RETURN(const Hash hash, Hash::Open(call.db, call.args[1]));
  call.reply.Array(call.args.size() - 2);
  for (const std::string_view field : call.args.subspan(2)) {
    ASSIGN_OR_RETURN(const FieldSlot slot, hash.Find(field));
    ValueOrNull(call.reply, slot);
  }
  return OkStatus();
}

// HEXISTS key field
Status HExists(Call& call) {
  ASSIGN_OR_RETURN(const Hash hash, Hash::Open(call.db, call.args[1]));
  ASSIGN_OR_RETURN(const FieldSlot slot, hash.Find(call.args[2], kSkip));
  return call.reply.Integer(slot.found ? 1 : 0);
}

// HSTRLEN key field
Status HStrLen(Call& call) {
  ASSIGN_OR_RETURN(const Hash hash, Hash::Open(call.db, call.args[1]));
  ASSIGN_OR_RETURN(const FieldSlot slot, hash.Find(call.args[2], kSkip));
  return call.reply.Integer(slot.found ? static_cast<int64_t>(slot.field.value_size()) : 0);
}

// HLEN key
Status HLen(Call& call) {
  ASSIGN_OR_RETURN(const Hash hash, Hash::Open(call.db, call.args[1], Hash::Use::kCount));
  ASSIGN_OR_RETURN(const uint64_t length, hash.Length());
  return call.reply.Integer(static_cast<int64_t>(length));
}

// HGETALL key, HKEYS key, HVALS key
template <bool kFields, bool kValues>
Status HList(Call& call) {
  ASSIGN_OR_RETURN(const Hash hash, Hash::Open(call.db, call.args[1], Hash::Use::kCount));
  ASSIGN_OR_RETURN(const uint64_t length, hash.Length());
  (kFields && kValues) ? call.reply.Map(length) : call.reply.Array(length);
  const auto add = [&](std::string_view field, std::string_view value) {
    if (kFields) call.reply.Bulk(field);
    if (kValues) call.reply.Bulk(value);
    return OkStatus();
  };
  // There may be any number of expired fields to pass.
  if (length == 0) return OkStatus();
  return hash.Walk(add, kValues ? kRead : kSkip);
}

// HDEL key field [field ...]
Status HDel(Call& call) {
  ASSIGN_OR_RETURN(Hash hash, Hash::Open(call.db, call.args[1]));
  int64_t deleted = 0;
  for (const std::string_view field : call.args.subspan(2)) {
    ASSIGN_OR_RETURN(const bool existed, hash.Delete(field));
    if (existed) ++deleted;
  }
  if (deleted > 0) RETURN_IF_ERROR(hash.Save("hdel"));
  return call.reply.Integer(deleted);
}

// HINCRBY key field increment
Status HIncrBy(Call& call) {
  ASSIGN_OR_RETURN(const int64_t increment, call.args.Int(3));
  ASSIGN_OR_RETURN(Hash hash, Hash::Open(call.db, call.args[1]));
  ASSIGN_OR_RETURN(const int64_t value, hash.Increment(call.args[2], increment));
  RETURN_IF_ERROR(hash.Save("hincrby"));
  return call.reply.Integer(value);
}

// HINCRBYFLOAT key field increment
Status HIncrByFloat(Call& call) {
  const std::optional<long double> increment = ParseLongDouble(call.args[3]);
  if (!increment) return NotAFloatError();
  if (std::isinf(*increment)) return Error("value is NaN or Infinity");
  ASSIGN_OR_RETURN(Hash hash, Hash::Open(call.db, call.args[1]));
  ASSIGN_OR_RETURN(const std::string value, hash.IncrementFloat(call.args[2], *increment));
  RETURN_IF_ERROR(hash.Save("hincrbyfloat"));
  return call.reply.Bulk(value);
}

// HSCAN key cursor [MATCH pattern] [COUNT count] [NOVALUES]
Status HScan(Call& call) {
  ASSIGN_OR_RETURN(const uint64_t cursor, ParseScanCursor(call.args[2]));
  ASSIGN_OR_RETURN(const Hash hash, Hash::Open(call.db, call.args[1]));
  if (!hash.exists()) return EmptyScan(call.reply);
  ASSIGN_OR_RETURN(const ScanOptions options, ParseScanOptions(call.args, ScanOf::kHash));
  ScanReply page(call.reply);
  const auto add = [&](std::string_view field, std::string_view value) -> Status {
    ASSIGN_OR_RETURN(const bool matches, options.Matches(call.txn, field));
    if (matches) page.Add(field);
    if (matches && !options.no_values) page.Add(value);
    return OkStatus();
  };
  ASSIGN_OR_RETURN(const uint64_t next,
                   hash.Scan(cursor, options.count, add, options.no_values ? kSkip : kRead));
  return page.Finish(next);
}

// HRANDFIELD key [count [WITHVALUES]]
Status HRandField(Call& call) {
  const bool counted = call.args.size() > 2;
  RandomCount wanted{.count = 1};
  if (counted) {
    ASSIGN_OR_RETURN(wanted, ParseRandomCount(call.args, "WITHVALUES"));
  }
  ASSIGN_OR_RETURN(const Hash hash, Hash::Open(call.db, call.args[1], Hash::Use::kCount));
  ASSIGN_OR_RETURN(const uint64_t length, hash.Length());
  const uint64_t size = SampleSize(length, wanted.count);
  if (!counted && size == 0) return call.reply.Null();
  if (counted) wanted.with_values ? call.reply.Pairs(size) : call.reply.Array(size);
  const auto add = [&](std::string_view field, std::string_view value) {
    if (wanted.with_values) call.reply.Pair();
    call.reply.Bulk(field);
    if (wanted.with_values) call.reply.Bulk(value);
    return OkStatus();
  };
  return hash.Sample(length, wanted.count, add, wanted.with_values ? kRead : kSkip);
}

constexpr uint32_t kQuickRead = kReadOnly | kFast;
constexpr uint32_t kQuickGrowth = kWrite | kDenyOom | kFast;

// clang-format off
constexpr CommandRow kRows[] = {
    {"hdel", -3, kWrite | kFast, {KeyWithElement(1, 2, kRemovesFrom)}, HDel,
     "key field [field ...]", "Deletes fields, and the key with the last of them."},
    {"hexists", 3, kQuickRead, {KeyWithElement(1, 2, kInspects)}, HExists,
     "key field", "Tells whether a hash has a field."},
    {"hget", 3, kQuickRead, {KeyWithElement(1, 2, kReads)}, HGet,
     "key field", "Gives the value of a field."},
    {"hgetall", 2, kReadOnly, {Key(1, kReads)}, HList<true, true>,
     "key", "Lists every field with its value."},
    {"hincrby", 4, kQuickGrowth, {KeyWithElement(1, 2, kEdits)}, HIncrBy,
     "key field increment", "Adds an integer to a field, which starts at zero."},
    {"hincrbyfloat", 4, kQuickGrowth, {KeyWithElement(1, 2, kEdits)}, HIncrByFloat,
     "key field increment", "Adds a decimal number to a field, which starts at zero."},
    {"hkeys", 2, kReadOnly, {Key(1, kReads)}, HList<true, false>,
     "key", "Lists every field."},
    {"hlen", 2, kQuickRead, {Key(1, kInspects)}, HLen,
     "key", "Counts the fields."},
    {"hmget", -3, kQuickRead, {KeyWithElement(1, 2, kReads)}, HMGet,
     "key field [field ...]", "Gives the values of several fields."},
    {"hmset", -4, kQuickGrowth, {Key(1, kUpdates)}, HMSet,
     "key field value [field value ...]", "Does what HSET does, and replies OK."},
    {"hrandfield", -2, kReadOnly, {Key(1, kReads)}, HRandField,
     "key [count [WITHVALUES]]", "Picks fields at random; a negative count allows repeats."},
    {"hscan", -3, kReadOnly, {Key(1, kReads)}, HScan,
     "key cursor [MATCH pattern] [COUNT count] [NOVALUES]", "Lists the fields a page at a time."},
    {"hset", -4, kQuickGrowth, {KeyWithElement(1, 2, kUpdates)}, HSet,
     "key field value [field value ...]", "Sets fields, and counts those that are new."},
    {"hsetnx", 4, kQuickGrowth, {KeyWithElement(1, 2, kInserts)}, HSetNx,
     "key field value", "Sets a field unless it exists."},
    {"hstrlen", 3, kQuickRead, {KeyWithElement(1, 2, kInspects)}, HStrLen,
     "key field", "Gives the length of a field's value."},
    {"hvals", 2, kReadOnly, {Key(1, kReads)}, HList<false, true>,
     "key", "Lists every value."},
};
// clang-format on

}  // namespace

CommandFamily HashCommands() { return {"hash", kRows}; }

}  // namespace larder
