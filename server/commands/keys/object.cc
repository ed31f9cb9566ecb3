// The commands that tell how a key is held.

#include <algorithm>

#include "engine/keys/key_size.h"
#include "engine/types/type_table.h"
#include "server/commands/families.h"
#include "server/dispatch/call.h"

namespace larder {
namespace {

// OBJECT ENCODING key
Status Encoding(Call& call) {
  ASSIGN_OR_RETURN(const std::optional<Entry> entry, call.db.Find(call.args[2]));
  return entry ? call.reply.Bulk(EncodingNameOf(entry->metadata)) : call.reply.Null();
}

// OBJECT REFCOUNT key
Status RefCount(Call& call) {
  ASSIGN_OR_RETURN(const std::optional<Entry> entry, call.db.Find(call.args[2]));
  return entry ? call.reply.Integer(1) : call.reply.Null();
}

// OBJECT IDLETIME key
Status IdleTime(Call& call) {
  ASSIGN_OR_RETURN(const std::optional<Entry> entry, call.db.Find(call.args[2]));
  if (!entry) return call.reply.Null();
  // The time of use is not on the disk, and a key without one must not pass for stale.
  const int64_t used_at = entry->record.used_at();
  const int64_t now = Millis(call.txn.now()) / 1000;
  return call.reply.Integer(used_at == 0 ? 0 : std::max<int64_t>(now - used_at, 0));
}

// OBJECT FREQ key
Status Freq(Call& call) {
  ASSIGN_OR_RETURN(const std::optional<Entry> entry, call.db.Find(call.args[2]));
  if (!entry) return call.reply.Null();
  return Error(
      "An LFU maxmemory policy is not selected, access frequency not tracked. Please note that "
      "when switching between policies at runtime LRU and LFU data will take some time to adjust.");
}

// MEMORY USAGE key [SAMPLES count]
Status MemoryUsage(Call& call) {
  Precision precision = Precision::kEstimate;
  for (ArgReader options(call.args, 3); !options.done();) {
    if (!options.Take("SAMPLES")) return SyntaxError();
    ASSIGN_OR_RETURN(const int64_t samples, options.Int());
    if (samples < 0) return SyntaxError();
    precision = samples == 0 ? Precision::kExact : Precision::kEstimate;
  }
  call.txn.lookups.counted = false;
  ASSIGN_OR_RETURN(const std::optional<Entry> entry, call.db.Find(call.args[2]));
  if (!entry) return call.reply.Null();
  ASSIGN_OR_RETURN(const uint64_t bytes, KeyBytes(call.db, call.args[2], *entry, precision));
  return call.reply.Integer(static_cast<int64_t>(bytes));
}

constexpr uint32_t kPeeks = kReadOnly | kNoTouch;

// clang-format off
constexpr CommandRow kObjectRows[] = {
    {"object|encoding", 3, kPeeks, {Key(2, kInspects)}, Encoding,
     "key", "Names the encoding that Redis would hold a key's value in."},
    {"object|freq", 3, kPeeks, {Key(2, kInspects)}, Freq,
     "key", "Fails for a key that exists, as Redis does when it evicts nothing."},
    {"object|idletime", 3, kPeeks, {Key(2, kInspects)}, IdleTime,
     "key", "Tells how many seconds ago a key in the cache was last used."},
    {"object|refcount", 3, kPeeks, {Key(2, kInspects)}, RefCount,
     "key", "Gives 1 for a key that exists, as no value is shared."},
};

constexpr CommandRow kMemoryRows[] = {
    {"memory|usage", -3, kPeeks, {Key(2, kInspects)}, MemoryUsage,
     "key [SAMPLES count]", "Estimates the bytes in a key's records, or with SAMPLES 0 counts them."},
};
// clang-format on

}  // namespace

CommandFamily ObjectCommands() { return {"generic", kObjectRows}; }
CommandFamily KeyMemoryCommands() { return {"server", kMemoryRows}; }

}  // namespace larder
